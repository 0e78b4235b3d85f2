"""The field on a plane."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.figure import Figure

from osrc_fem.plots.canvas import axes_or_new, figure_of, plane_axes, require_solution
from osrc_fem.problem import enclosing_ball
from osrc_fem.solution import Solution
from osrc_fem.support import checks
from osrc_fem.support.errors import InputError

_PIXELS = (200, 800)  # least and most along the longer side
_PIXELS_PER_WAVELENGTH = 12
_PARTS: dict[str, tuple[Any, str, str]] = {
    "real": (np.real, "RdBu_r", "Re u"),
    "abs": (np.abs, "magma", "|u|"),
}


def field_slice(
    solution: Solution,
    plane: str = "xy",
    *,
    offset: float | None = None,
    extent: Sequence[float] | None = None,
    field: str = "total",
    part: str = "real",
    pixels: int | None = None,
    ax: Any = None,
) -> Figure:
    """The "total" or "scattered" field's "real" part or "abs" value; obstacles are grey.

    offset: the plane's third coordinate; by default it passes through the middle of the scene.
    extent: (left, right, bottom, top); by default the scene with a margin.
    pixels: the number along the longer side; by default it follows from the wavelength.
    """
    require_solution(solution)
    first, second, across = plane_axes(plane)
    field = checks.choice(field, "field", ("total", "scattered"))
    take, colours, symbol = _PARTS[checks.choice(part, "part", tuple(_PARTS))]
    center, radius = enclosing_ball(solution.obstacles)
    if extent is None:
        extent = [center[axis] + side * 2 * radius for axis in (first, second) for side in (-1, 1)]
    bounds = checks.real_array(extent, "extent")
    if bounds.shape != (4,) or (sides := bounds[1::2] - bounds[::2]).min() <= 0:
        raise InputError("extent must be (left, right, bottom, top), each pair in rising order.")
    if pixels is None:
        wavelengths = sides.max() * solution.k / (2 * np.pi)
        pixels = int(np.clip(_PIXELS_PER_WAVELENGTH * wavelengths, *_PIXELS))
    columns, rows = np.ceil(checks.count(pixels, "pixels") * sides / sides.max()).astype(int)

    height = center[across] if offset is None else float(checks.real_array(offset, "offset"))
    points = np.full((rows, columns, 3), height)
    points[..., first] = bounds[0] + sides[0] * (np.arange(columns) + 0.5) / columns
    points[..., second] = bounds[2] + sides[1] * (np.arange(rows)[:, None] + 0.5) / rows
    evaluate = solution.total_field if field == "total" else solution.scattered_field
    values = np.ma.masked_invalid(take(evaluate(points)))

    # A percentile, so that the peak at a point source does not wash out the rest.
    top = np.percentile(abs(values.compressed()), 99.8) if values.count() else 1.0
    ax = axes_or_new(ax)
    image = ax.imshow(
        values,
        origin="lower",
        extent=tuple(bounds),
        cmap=colormaps[colours].with_extremes(bad="0.6"),
        vmin=-top if part == "real" else 0,
        vmax=top,
    )
    title = f"{field.capitalize()} field at {'xyz'[across]} = {height:.4g}"
    ax.set(xlabel=plane[0], ylabel=plane[1], title=title)
    ax.figure.colorbar(image, cax=ax.inset_axes((1.03, 0, 0.04, 1)), label=symbol)
    return figure_of(ax)
