import numpy as np
import pytest
from scipy.spatial import ConvexHull

import osrc_fem as of


@pytest.fixture(scope="session")
def irregular_ellipsoid():
    """Bare triangles on an ellipsoid, from a spiral of points jittered by a third of an edge."""

    def build(count, semi_axes=(1, 1, 1)):
        index = np.arange(count)
        height = 1 - (2 * index + 1) / count
        ring = np.sqrt(1 - height**2) * np.exp(1j * np.pi * (3 - np.sqrt(5)) * index)
        points = np.stack([ring.real, ring.imag, height], axis=1)
        points += np.random.default_rng(0).uniform(-1, 1, points.shape) * np.sqrt(14.5 / count) / 3
        points /= np.linalg.norm(points, axis=1, keepdims=True)
        return of.Surface(points * semi_axes, ConvexHull(points).simplices)

    return build


@pytest.fixture(scope="session")
def far_error():
    """The relative L² distance between two objects' far fields."""
    directions = np.random.default_rng(1).normal(size=(1000, 3))

    def error(solution, exact):
        wanted = exact.far_field(directions)
        return np.linalg.norm(solution.far_field(directions) - wanted) / np.linalg.norm(wanted)

    return error


@pytest.fixture(scope="session")
def check_adjoint():
    """Assert that ⟨y, Ax⟩ = ⟨Aᴴy, x⟩ for random vectors."""

    def check(operator, rel=1e-10):
        random = np.random.default_rng(2)
        y, x = (random.normal(size=(size, 2)) @ [1, 1j] for size in operator.shape)
        assert np.vdot(y, operator @ x) == pytest.approx(np.vdot(operator.H @ y, x), rel=rel)

    return check
