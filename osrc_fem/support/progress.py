"""Progress bars and notices on a terminal's standard error; silence anywhere else."""

import logging
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from tqdm import tqdm

_DELAY_SECONDS = 2.0
_always_notify = False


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


@contextmanager
def notices_shown() -> Iterator[None]:
    """Show notices off a terminal too, as the command line does."""
    global _always_notify
    previous, _always_notify = _always_notify, True
    try:
        yield
    finally:
        _always_notify = previous


def notify(message: str) -> None:
    """Log `message`, and show it on a terminal."""
    logging.getLogger("osrc_fem").info(message)
    if _always_notify or _on_terminal():
        tqdm.write(message, file=sys.stderr)
