"""What the plots share: axes, coordinate planes and bodies in 3-D."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from osrc_fem.solution import Solution
from osrc_fem.support import checks
from osrc_fem.support.arrays import Array
from osrc_fem.support.errors import InputError

PLANES = ("xy", "xz", "yz")


def require_solution(solution: object) -> None:
    """Refuse anything but one `Solution`, such as the list that several excitations give."""
    if not isinstance(solution, Solution):
        raise InputError(
            f"This plot takes one Solution, not a {type(solution).__name__}. Pick one from a list, "
            "read a file with load_solution, or draw a sweep with plots.sweep."
        )


def axes_or_new(ax: Any, projection: str = "rectilinear") -> Any:
    """`ax`, or the axes of a new figure that pyplot does not know."""
    if ax is None:
        return Figure(figsize=(6.4, 5.2), layout="constrained").add_subplot(projection=projection)
    if getattr(ax, "name", None) != projection:
        raise InputError(f"This plot needs axes made with projection={projection!r}.")
    return ax


def figure_of(ax: Any) -> Figure:
    """The whole figure, also for axes in a subfigure."""
    return ax.figure.figure


def plane_axes(plane: str) -> tuple[int, int, int]:
    """The indices of the plane's two coordinates, then of the one across it."""
    first, second = map("xyz".index, checks.choice(plane, "plane", PLANES))
    return first, second, 3 - first - second


def frame_points(ax: Any, points: Array) -> None:
    """Fit 3-D axes around (n, 3) points, with one scale along x, y and z."""
    low, high = points.min(axis=0), points.max(axis=0)
    middle, half = (low + high) / 2, np.maximum(high - low, 0.3 * (high - low).max()) / 2
    for name, centre, reach in zip("xyz", middle, half, strict=True):
        ax.set(**{f"{name}lim": (centre - reach, centre + reach), f"{name}label": name})
        ticks = max(2, round(4 * reach / half.max()))
        getattr(ax, f"{name}axis").set_major_locator(MaxNLocator(ticks))
    ax.set_box_aspect(half, zoom=0.85)
