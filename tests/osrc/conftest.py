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
