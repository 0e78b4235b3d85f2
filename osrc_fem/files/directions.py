"""Directions as angles in degrees: azimuth from +x towards +y, elevation towards +z."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import cosdg, sindg

from osrc_fem.support.arrays import Array

DEFAULT_AZIMUTHS = tuple(range(0, 360, 5))
DEFAULT_ELEVATIONS = tuple(range(-90, 91, 5))


def direction_grid(azimuths: ArrayLike, elevations: ArrayLike) -> Array:
    """(elevations, azimuths, 3) unit vectors."""
    azimuth, elevation = np.meshgrid(azimuths, elevations)
    across = cosdg(elevation)
    components = [across * cosdg(azimuth), across * sindg(azimuth), sindg(elevation)]
    return np.stack(components, axis=-1) + 0.0  # adding zero clears the sign of -0.0


def angles_of(directions: Array) -> tuple[Array, Array]:
    """Azimuths in [0, 360) and elevations of (n, 3) vectors, rounded so that 30° reads 30."""
    x, y, z = directions.T + 0.0
    azimuth, elevation = np.degrees([np.arctan2(y, x), np.arctan2(z, np.hypot(x, y))]).round(10)
    return azimuth % 360, elevation
