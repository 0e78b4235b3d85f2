"""Refuse a job before it takes memory that is not there."""

from pathlib import Path

import psutil

from osrc_fem.support.errors import InputError

_CGROUP_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


def available_memory() -> float:
    """Bytes that this process can still take, within its container's limit."""
    available = float(psutil.virtual_memory().available)
    for path in map(Path, _CGROUP_LIMITS):
        if path.exists() and (limit := path.read_text().strip()).isdigit():
            available = min(available, int(limit) - psutil.Process().memory_info().rss)
    return available


def require_memory(needed: float, wavelengths: float, remedies: str) -> None:
    """Raise `InputError` unless `needed` bytes fit. `remedies` adds the method's own advice."""
    available = available_memory()
    if needed > available:
        raise InputError(
            f"This job is {wavelengths:,.4g} wavelengths across and needs about "
            f"{needed / 1e9:,.3g} GB of memory, but {available / 1e9:,.3g} GB are available. "
            "Check the units first: k must be in the inverse of the length unit. Is the mesh in "
            "millimetres and k per metre? Then read it with scale=1e-3. Otherwise lower the "
            f"frequency, {remedies}, or use a machine with more memory."
        )
