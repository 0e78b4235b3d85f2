"""Target strength against frequency and direction."""

from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.figure import Figure

from osrc_fem.plots.canvas import axes_or_new, figure_of
from osrc_fem.support.arrays import Array
from osrc_fem.support.errors import InputError

if TYPE_CHECKING:
    import xarray as xr

_MOST_LINES = 6
_MAP_RANGE_DB = 60


def sweep(dataset: "xr.Dataset", *, ax: Any = None) -> Figure:
    """Monostatic target strength: lines for a few frequencies or directions, else a map."""
    if "target_strength" not in getattr(dataset, "data_vars", ()) or "k" not in dataset.coords:
        raise InputError("This plot takes the dataset that osrc_fem.sweep returns.")
    strength = dataset["target_strength"]
    spectrum = strength["frequency" if "frequency" in strength.coords else "k"]
    angles, angle_label = _angles(strength)
    values = strength.values.reshape(spectrum.size, len(angles))
    steps, unit = np.atleast_1d(spectrum.values), spectrum.attrs["units"]
    if unit == "Hz" and steps.max() >= 1e4:
        steps, unit = steps / 1e3, "kHz"
    rising, turning = np.argsort(steps), np.argsort(angles)
    steps, angles, values = steps[rising], angles[turning], values[np.ix_(rising, turning)]
    step_label = f"{spectrum.name} ({unit})"
    level_label = f"target strength ({strength.attrs['units'].replace('^2', '²')})"

    ax = axes_or_new(ax)
    if min(values.shape) > _MOST_LINES:
        mesh = ax.pcolormesh(steps, angles, values.T, shading="nearest")
        mesh.set_clim(vmin=max(mesh.norm.vmin, mesh.norm.vmax - _MAP_RANGE_DB))
        ax.figure.colorbar(mesh, ax=ax, label=level_label)
        ax.set(xlabel=step_label, ylabel=angle_label)
    elif len(steps) >= len(angles):
        _lines(ax, steps, values, angles, angle_label)
        ax.set(xlabel=step_label, ylabel=level_label)
        if len(steps) > 2 and np.allclose(steps[1:] / steps[:-1], steps[1] / steps[0]):
            ax.set_xscale("log")
    else:
        _lines(ax, angles, values.T, steps, step_label)
        ax.set(xlabel=angle_label, ylabel=level_label)
    return figure_of(ax)


def _angles(strength: "xr.DataArray") -> tuple[Array, str]:
    """The angle that tells the incident directions apart, or else their numbers."""
    azimuth = np.atleast_1d(strength["direction_azimuth"].values)
    elevation = np.atleast_1d(strength["direction_elevation"].values)
    if np.ptp(elevation) == 0:
        return _without_jumps(azimuth), "incident azimuth (°)"
    off_pole = azimuth[abs(elevation) < 90]
    if len(set((off_pole % 180).round(6))) <= 1:  # one vertical plane, perhaps across a pole
        beyond = azimuth > off_pole.min(initial=360)
        continued = np.where(beyond, np.copysign(180, elevation) - elevation, elevation)
        return _without_jumps(continued), "incident elevation (°)"
    return np.arange(len(azimuth)), "incident direction's index"


def _without_jumps(angles: Array) -> Array:
    """350, 0, 10 → -10, 0, 10."""
    unwrapped = np.unwrap(angles, period=360)
    return unwrapped - 360 * (unwrapped.max() > 360)


def _lines(ax: Any, positions: Array, columns: Array, names: Array, title: str) -> None:
    for column, name in zip(columns.T, names, strict=True):
        ax.plot(positions, column, marker="." if len(positions) < 50 else "", label=f"{name:.4g}")
    ax.legend(title=title)
    ax.grid(alpha=0.3)
