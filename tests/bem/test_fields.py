"""Near fields, surface values and cross sections."""

import numpy as np
import pytest

import osrc_fem as of
from osrc_fem.exact import ManufacturedField, SphereSeries

WAVE = of.PlaneWave((1, 0.4, -0.2), amplitude=2j)


@pytest.fixture(scope="module", params=["soft", "hard", of.Impedance(0.5 + 0.3j)])
def pair(request):
    scene = [of.Obstacle(of.Sphere(1, c), request.param) for c in [(0, 0, 0), (2.5, 0.3, 0)]]
    return of.solve(scene, WAVE, 3, tol=1e-4), SphereSeries(scene, WAVE, 3)


@pytest.mark.parametrize(("height", "bound"), [(0, 2e-3), (1e-9, 2e-3), (1e-3, 2e-3), (0.3, 1e-4)])
def test_near_field_up_to_the_surface(pair, directions, error, height, bound):
    solution, exact = pair
    points = (1 + height) * directions
    assert error(solution.scattered_field(points), exact.scattered_field(points)) < bound


def test_batches_change_nothing(pair):
    solution, _ = pair
    points = np.random.default_rng(0).uniform(-2, 4, (500, 3))
    whole = solution.total_field(points)
    parts = np.concatenate([solution.total_field(part) for part in np.split(points, [1, 7, 200])])
    np.testing.assert_allclose(parts, whole, rtol=1e-10)
    distances = np.linalg.norm(points[:, None] - [(0, 0, 0), (2.5, 0.3, 0)], axis=-1)
    np.testing.assert_array_equal(np.isnan(whole), distances.min(axis=1) < 1)


def test_surface_pressure_and_velocity(pair):
    solution, exact = pair
    surface = solution.surface_fields()[0]
    normals = surface.points / np.linalg.norm(surface.points, axis=1, keepdims=True)
    pressure = exact.total_field(normals)
    slopes = (exact.total_field(normals * (1 + 1e-6)) - pressure) / 1e-6
    assert surface.weights.sum() == pytest.approx(4 * np.pi, rel=1e-5)
    assert np.sqrt(np.mean(np.abs(surface.pressure - pressure) ** 2)) < 2 * 2e-3
    assert np.sqrt(np.mean(np.abs(surface.normal_derivative - slopes) ** 2)) < 2 * 3 * 1e-2
    velocity = surface.normal_velocity(angular_frequency=5, density=2)
    np.testing.assert_allclose(10j * velocity, surface.normal_derivative)


def test_cross_sections_obey_the_optical_theorem(pair):
    solution, exact = pair
    sections = solution.cross_sections()
    forward = exact.far_field(WAVE.direction) / WAVE.amplitude
    assert sections.extinction == pytest.approx(4 * np.pi / 3 * forward.imag, rel=3e-4)
    assert (sections.absorption > 0) == isinstance(solution.obstacles[0].boundary, of.Impedance)


def test_rayleigh_cross_section_of_a_hard_sphere():
    sections = of.solve(of.Obstacle(of.Sphere(), "hard"), WAVE, 1e-3).cross_sections()
    assert sections.extinction / 1e-12 == pytest.approx(7 * np.pi / 9, rel=1e-2)


@pytest.mark.parametrize("boundary", ["soft", "hard"])
def test_near_field_on_faces_edges_and_corners(box, boundary):
    exact = ManufacturedField([(0.1, 0, 0)], 2)
    solution = of.solve(of.Obstacle(box, boundary), exact.boundary_data(boundary), 2, tol=1e-4)
    corners = box.vertices[box.triangles]
    places = np.concatenate([box.vertices, corners[:, :2].mean(axis=1), corners.mean(axis=1)])
    for height in 0, 1e-7, 1e-3:
        points = places * (1 + height)
        expected = exact.scattered_field(points)
        np.testing.assert_allclose(solution.scattered_field(points), expected, rtol=3e-2)
