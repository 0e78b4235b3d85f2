import itertools

import numpy as np
import pytest
from scipy.spatial import ConvexHull
from scipy.spatial.transform import Rotation

import osrc_fem as of

AXES = np.array([1.5, 1.0, 0.8])


def ellipsoid_errors(surface):
    """Relative rms errors of H and K against their closed forms."""
    support = 1 / np.linalg.norm(surface.vertices / AXES**2, axis=1)
    product = np.prod(AXES) ** 2
    mean = support**3 * (AXES @ AXES - np.sum(surface.vertices**2, axis=1)) / (2 * product)
    ratios = [surface.mean_curvature / mean, surface.gauss_curvature * product / support**4]
    return np.sqrt(np.mean((np.array(ratios) - 1) ** 2, axis=1))


def test_irregular_bare_ellipsoid_is_within_half_a_percent_and_improves(irregular_ellipsoid):
    coarse, middle, fine = (
        ellipsoid_errors(irregular_ellipsoid(count, AXES)) for count in (1875, 7500, 30000)
    )
    assert (middle < 0.005).all()
    assert (middle < 0.6 * coarse).all() and (fine < 0.6 * middle).all()


def test_exact_ellipsoid():
    assert (ellipsoid_errors(of.Ellipsoid(AXES).mesh(vertices=7500)) < 0.003).all()


@pytest.mark.parametrize("radius", [1e-6, 2.0, 1e6])
def test_a_sphere_is_exact_at_any_scale(radius):
    center = radius * np.array([30, -2, 5])
    surface = of.Sphere(radius, center).mesh(vertices=60)
    np.testing.assert_allclose(surface.normals, (surface.vertices - center) / radius, atol=1e-12)
    np.testing.assert_allclose(surface.mean_curvature * radius, 1, rtol=1e-10)
    np.testing.assert_allclose(surface.gauss_curvature * radius**2, 1, rtol=1e-10)


def test_fitted_curvature_ignores_unit_origin_and_orientation(irregular_ellipsoid):
    surface = irregular_ellipsoid(400, AXES)
    turn = Rotation.from_rotvec([0.3, 1.0, -0.5])
    moved = of.Surface(1e-4 * turn.apply(surface.vertices + 50), surface.triangles)
    np.testing.assert_allclose(moved.mean_curvature * 1e-4, surface.mean_curvature, rtol=1e-4)


def test_a_cylinder_is_flat_along_its_axis():
    surface = of.Cylinder(0.5, 3).mesh(vertices=2000)
    side = np.abs(surface.vertices[:, 0]) < 1.2
    np.testing.assert_allclose(surface.mean_curvature[side], 1, rtol=5e-3)
    np.testing.assert_allclose(surface.gauss_curvature[side], 0, atol=1e-2)


def double_cone(spokes, height):
    angles = 2 * np.pi * np.arange(spokes) / spokes
    rim = np.stack([np.cos(angles), np.sin(angles), 0 * angles], axis=1)
    return np.vstack([rim, [0, 0, height], [0, 0, -height]])


@pytest.mark.parametrize(
    "points",
    [
        np.vstack([np.eye(3), np.zeros(3)]),
        np.array(list(itertools.product([0.0, 1.0], repeat=3))),
        double_cone(300, 1e-3),
        double_cone(5, 1e3),
    ],
    ids=["tetrahedron", "cube", "blade", "needle"],
)
def test_finite_and_outward_on_the_crudest_meshes(points):
    surface = of.Surface(points, ConvexHull(points).simplices)
    assert np.isfinite([surface.mean_curvature, surface.gauss_curvature]).all()
    assert (np.sum(surface.normals * (points - points.mean(axis=0)), axis=1) > 0).all()
