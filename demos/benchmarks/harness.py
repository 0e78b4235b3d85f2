"""What the benchmarks share: runs in a fresh process, tables, and a line on the hardware."""

import multiprocessing
import os
import platform
import sys
import time
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import psutil

from osrc_fem.support.threads import thread_count


@dataclass(frozen=True)
class Measurement:
    """What a function returned, its wall time, and the peak memory of its whole process."""

    value: Any
    seconds: float
    peak_gb: float


def timed(function: Callable[..., Any], *args: Any, **kwargs: Any) -> tuple[Any, float]:
    """The function's value and its wall time in seconds."""
    start = time.perf_counter()
    value = function(*args, **kwargs)
    return value, time.perf_counter() - start


def measure(
    function: Callable[..., Any],
    *args: Any,
    warm_up: Callable[[], Any] | None = None,
    **kwargs: Any,
) -> Measurement:
    """Run `warm_up()` and then time `function(*args, **kwargs)`, in a fresh process.

    Both must be defined at module level, in a script with an `if __name__ == "__main__"` guard.
    """
    with ProcessPoolExecutor(1, mp_context=multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_measure_here, function, args, kwargs, warm_up).result()


def _measure_here(
    function: Callable[..., Any], args: tuple, kwargs: dict, warm_up: Callable[[], Any] | None
) -> Measurement:
    if warm_up is not None:
        warm_up()
    value, seconds = timed(function, *args, **kwargs)
    return Measurement(value, seconds, _peak_bytes() / 1e9)


def _peak_bytes() -> int:
    if sys.platform == "win32":
        return psutil.Process().memory_info().peak_wset
    if sys.platform == "linux":
        # getrusage would include the parent's peak, which survives exec.
        return 1024 * int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0])
    import resource

    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss


def sphere_directions(count: int = 400) -> np.ndarray:
    """(count, 3) evenly spread unit vectors, on a Fibonacci spiral."""
    steps = np.arange(count) + 0.5
    heights, angles = 1 - 2 * steps / count, np.pi * (3 - np.sqrt(5)) * steps
    radii = np.sqrt(1 - heights**2)
    return np.column_stack([radii * np.cos(angles), radii * np.sin(angles), heights])


def relative_error(values: np.ndarray, exact: np.ndarray) -> float:
    """The relative L² error."""
    return float(np.linalg.norm(values - exact) / np.linalg.norm(exact))


def print_table(header: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    """Print a Markdown table, each row as soon as it is there. Floats get three digits."""
    print(f"\n| {' | '.join(header)} |\n|{'---|' * len(header)}", flush=True)
    for row in rows:
        print(f"| {' | '.join(map(_cell, row))} |", flush=True)


def _cell(value: Any) -> str:
    if isinstance(value, int | np.integer):
        return f"{value:,}"
    if isinstance(value, float | np.floating):
        if abs(value) >= 100:
            return f"{value:,.0f}"
        return f"{value:.1e}" if 0 < abs(value) < 0.01 else f"{value:.3g}"
    return "" if value is None else str(value)


def hardware() -> str:
    """One line on the processor, threads, memory and Python."""
    processor = platform.processor() or platform.machine()
    if (info := Path("/proc/cpuinfo")).exists():
        names = [line for line in info.read_text().splitlines() if line.startswith("model name")]
        processor = names[0].split(":", 1)[1].strip() if names else processor
    return (
        f"{processor}, {thread_count()} threads on {os.cpu_count()} cores, "
        f"{psutil.virtual_memory().total / 2**30:.0f} GiB, {platform.system()}, "
        f"Python {platform.python_version()}, NumPy {np.__version__}"
    )
