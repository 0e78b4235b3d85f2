"""Progress bars and notices on a terminal's standard error; silence anywhere else."""

import sys
from typing import Any

from tqdm import tqdm

_DELAY_SECONDS = 2.0


def _on_terminal() -> bool:
    return sys.stderr is not None and sys.stderr.isatty()


def progress_bar(description: str, total: int | None = None, unit: str = "it") -> Any:
    """A tqdm bar that appears only once the work proves long."""
    return tqdm(
        desc=description,
        total=total,
        unit=unit,
        delay=_DELAY_SECONDS,
        leave=False,
        disable=not _on_terminal(),
    )
