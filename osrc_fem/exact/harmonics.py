"""Orthonormal spherical harmonics Yₙᵐ, stored at index n² + n + m, and their rotations."""

from functools import cache

import numpy as np
from scipy.special import sph_harm_y_all

from osrc_fem.support.arrays import Array


def degrees_and_orders(degree: int) -> tuple[Array, Array]:
    """n and m of each of the (degree + 1)² harmonics."""
    n = np.repeat(np.arange(degree + 1), 2 * np.arange(degree + 1) + 1)
    return n, np.arange(len(n)) - n * (n + 1)


def _angles(vectors: Array) -> tuple[Array, Array]:
    x, y, z = vectors.T
    return np.arctan2(np.hypot(x, y), z), np.arctan2(y, x)


def harmonics(degree: int, vectors: Array) -> Array:
    """((degree + 1)², p) values in the directions of (p, 3) vectors."""
    return sph_harm_y_all(degree, degree, *_angles(vectors))[degrees_and_orders(degree)]


@cache
def _y_eigenvectors(n: int) -> Array:
    """Eigenvectors of the angular momentum about y, for the eigenvalues −n … n."""
    m = np.arange(-n, n)
    raising = np.diag(np.sqrt(n * (n + 1) - m * (m + 1)), -1)
    return np.linalg.eigh((raising - raising.T) / 2j)[1]


class AxisFrames:
    """Frames whose z axes lie along (p, 3) vectors. Coefficients have shape (p, (degree + 1)²)."""

    def __init__(self, degree: int, axes: Array) -> None:
        self._degree = degree
        orders = np.arange(-degree, degree + 1)
        self._polar, self._azimuthal = (np.exp(1j * np.outer(a, orders)) for a in _angles(axes))

    def enter(self, coefficients: Array) -> Array:
        """exp(iθJy) exp(iφJz) c: the same functions, written in the frames."""
        blocks = []
        for n, stored, orders in self._blocks():
            turned = coefficients[:, stored] * self._azimuthal[:, orders]
            blocks.append(_about_y(n, turned, self._polar[:, orders]))
        return np.hstack(blocks)

    def leave(self, coefficients: Array) -> Array:
        """The inverse of `enter`."""
        blocks = []
        for n, stored, orders in self._blocks():
            turned = _about_y(n, coefficients[:, stored], self._polar[:, orders].conj())
            blocks.append(turned * self._azimuthal[:, orders].conj())
        return np.hstack(blocks)

    def _blocks(self) -> list[tuple[int, slice, slice]]:
        top = self._degree
        return [(n, slice(n**2, (n + 1) ** 2), slice(top - n, top + n + 1)) for n in range(top + 1)]


def _about_y(n: int, coefficients: Array, phases: Array) -> Array:
    vectors = _y_eigenvectors(n)
    return (coefficients @ vectors.conj() * phases) @ vectors.T
