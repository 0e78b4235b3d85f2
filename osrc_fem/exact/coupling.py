"""What each sphere's outgoing multipoles do to the other spheres' boundary conditions.

Lengths are multiplied by k. A sphere of size x = ka radiates Σ cₙᵐ hₙ(r)/hₙ(x) Yₙᵐ, so c is the
field on its surface and stays of order one at any frequency. A pair is rotated onto the z axis,
where the orders m decouple and the translation is an integral over the target's meridian.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import roots_legendre, sph_legendre_p_all

from osrc_fem.exact import radial
from osrc_fem.exact.harmonics import AxisFrames
from osrc_fem.support.arrays import Array

_CHUNK_VALUES = 1_000_000


@dataclass(frozen=True, eq=False)
class Spheres:
    """(s, 3) centres, (s,) sizes, and the condition `of_value`·u + `of_slope`·∂ᵣu = 0 on each."""

    centers: Array
    sizes: Array
    of_value: Array
    of_slope: Array


def coupling_bytes(count: int, degree: int) -> float:
    """The memory that a `Coupling` of `count` spheres takes while it is applied."""
    return 16.0 * count * (count - 1) * (degree + 1) ** 2 * (degree / 3 + 6)


class Coupling:
    """Maps (s, (degree + 1)²) coefficients to the harmonics of the other spheres' conditions."""

    def __init__(self, spheres: Spheres, degree: int) -> None:
        self._count = len(spheres.sizes)
        targets, self._sources = np.nonzero(~np.eye(self._count, dtype=bool))
        axes = spheres.centers[targets] - spheres.centers[self._sources]
        self._frames = AxisFrames(degree, axes)
        self._translations = _axial_translations(spheres, targets, self._sources, degree)

    def __call__(self, coefficients: Array) -> Array:
        aligned = self._frames.enter(coefficients[self._sources])
        for m, translation in enumerate(self._translations):
            n = np.arange(m, len(self._translations))[:, None]
            both_signs = n * (n + 1) + [m, -m]
            aligned[:, both_signs] = translation @ aligned[:, both_signs]
        return self._frames.leave(aligned).reshape(self._count, self._count - 1, -1).sum(axis=1)


def _axial_translations(
    spheres: Spheres, targets: Array, sources: Array, degree: int
) -> list[Array]:
    """For each m, (pairs, target degree m…, source degree m…) matrices."""
    cosines, weights = roots_legendre(2 * degree + 2)
    tests = 2 * np.pi * weights * sph_legendre_p_all(degree, degree, np.arccos(cosines))[0]
    blocks = [np.empty((len(targets), n, n), dtype=complex) for n in range(degree + 1, 0, -1)]
    step = max(1, _CHUNK_VALUES // tests.size)
    for start in range(0, len(targets), step):
        pairs = slice(start, start + step)
        conditions = _on_meridian(spheres, targets[pairs], sources[pairs], cosines, degree)
        for m, block in enumerate(blocks):
            block[pairs] = (conditions[m:, m] @ tests[m:, m].T).transpose(1, 2, 0)
    return blocks


def _on_meridian(
    spheres: Spheres, targets: Array, sources: Array, cosines: Array, degree: int
) -> Array:
    """(n, m ≥ 0, pairs, points): the target's condition applied to each of the source's waves."""
    distances = np.linalg.norm(spheres.centers[targets] - spheres.centers[sources], axis=1)
    sizes, own_angles = spheres.sizes[targets, None], np.arccos(cosines)
    across, along = sizes * np.sin(own_angles), distances[:, None] + sizes * cosines
    radii, angles = np.hypot(across, along), np.arctan2(across, along)

    waves = radial.hankel_ratio(degree, radii, spheres.sizes[sources, None])
    of_value, of_slope = spheres.of_value[targets, None], spheres.of_slope[targets, None]
    outward = radial.hankel_slope(degree, radii) * np.cos(own_angles - angles)
    sideways = np.sin(own_angles - angles) / radii
    values, slopes = sph_legendre_p_all(degree, degree, angles, diff_n=1)[:, :, : degree + 1]
    conditions = (waves * (of_value + of_slope * outward))[:, None] * values
    return conditions + (waves * of_slope * sideways)[:, None] * slopes
