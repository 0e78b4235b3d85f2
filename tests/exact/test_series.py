import numpy as np
import pytest
from scipy.special import eval_legendre, spherical_jn, spherical_yn

import osrc_fem as of
from osrc_fem.exact import SphereSeries

ALONG_X = of.PlaneWave((1, 0, 0))
IMPEDANCE = of.Impedance(0.5 + 0.3j)
DIRECTIONS = np.random.default_rng(0).normal(size=(40, 3))
DIRECTIONS /= np.linalg.norm(DIRECTIONS, axis=1, keepdims=True)


def spheres(centers, boundary="soft", radius=1.0):
    return [of.Obstacle(of.Sphere(radius, center), boundary) for center in centers]


def distance(values, reference):
    return np.linalg.norm(values - reference) / np.linalg.norm(reference)


@pytest.mark.parametrize(
    ("case", "centers", "boundary", "k"),
    [
        ("two_spheres_soft", [(2, 1, 0), (-2, -1, 0)], "soft", 4 * np.pi),
        ("two_spheres_hard", [(2, 1, 0), (-2, -1, 0)], "hard", 4 * np.pi),
        ("two_spheres_impedance", [(2, 1, 0), (-2, -1, 0)], IMPEDANCE, 4 * np.pi),
        ("lattice_27_soft", 3 * np.array(list(np.ndindex(3, 3, 3))), "soft", np.pi),
    ],
)
def test_reference_far_fields(shared, case, centers, boundary, k):
    table = np.genfromtxt(shared / "reference" / "far_fields.csv", delimiter=",", names=True)
    directions = np.column_stack([table[axis] for axis in "xyz"])
    far = SphereSeries(spheres(centers, boundary), ALONG_X, k).far_field(directions)
    assert distance(far, table[f"{case}_re"] + 1j * table[f"{case}_im"]) < 1e-6


@pytest.mark.parametrize("radius", [1e-3, 1e3])
@pytest.mark.parametrize("ka", [0.001, np.pi, 100])
@pytest.mark.parametrize("boundary", ["soft", "hard"])
def test_one_sphere_matches_the_legendre_series(boundary, ka, radius):
    n = np.arange(int(1.3 * ka) + 15)[:, None]
    j, y = (bessel(n, ka, boundary == "hard") for bessel in (spherical_jn, spherical_yn))
    terms = (2 * n + 1) * j / (j + 1j * y) * eval_legendre(n, DIRECTIONS[:, 0])
    series = SphereSeries(spheres([(0, 0, 0)], boundary, radius), ALONG_X, ka / radius)
    assert distance(series.far_field(DIRECTIONS), 1j * radius / ka * terms.sum(axis=0)) < 1e-7


@pytest.mark.parametrize("k", [0.001, 3.0])
@pytest.mark.parametrize("wave", [of.PlaneWave((1, 2, -1), 2j), of.PointSource((0, 2, 0.5))])
def test_mixed_spheres_meet_their_boundary_conditions(wave, k):
    bodies = [
        of.Obstacle(of.Sphere(1, (0, 0, 0)), "soft"),
        of.Obstacle(of.Sphere(0.5, (1, -1, 1.5)), "hard"),
        of.Obstacle(of.Sphere(0.8, (-2, 0.5, -1)), IMPEDANCE),
    ]
    series, step = SphereSeries(bodies, wave, k, tol=1e-9), 1e-4
    for body in bodies:
        radii = body.geometry.radius + step * np.arange(3)[:, None, None]
        points = body.geometry.center + radii * DIRECTIONS
        u = series.total_field(points)
        residual = u[0]
        if body.admittance is not None:
            residual = (4 * u[1] - 3 * u[0] - u[2]) / (2 * step) + 1j * k * body.admittance * u[0]
        assert abs(residual).max() < 1e-5 * abs(wave.field(points, k)).max()


@pytest.mark.parametrize("k", [0.001, 2.0])
def test_a_narrow_gap_is_resolved(k):
    series = SphereSeries(spheres([(0, 0, 0), (0, 2.05, 0)]), ALONG_X, k)
    in_the_gap = [(np.sin(t), np.cos(t), 0) for t in np.linspace(0, 0.5, 9)]
    assert abs(series.total_field(in_the_gap)).max() < 1e-6


def test_near_field_tends_to_the_far_field_and_is_nan_inside():
    series = SphereSeries(spheres([(0, 0, 0), (1, 2, 2)], "hard"), of.PointSource((3, 0, 0)), 2)
    near = series.scattered_field(1e7 * DIRECTIONS)
    assert distance(near * 1e7 * np.exp(-2e7j), series.far_field(DIRECTIONS)) < 1e-5
    assert np.isnan(series.scattered_field([1, 2, 2]))


def test_bad_scenes_are_refused():
    with pytest.raises(of.InputError, match="overlap"):
        SphereSeries(spheres([(0, 0, 0), (1, 0, 0)]), ALONG_X, 1)
    with pytest.raises(of.InputError, match="inside"):
        SphereSeries(spheres([(0, 0, 0)]), of.PointSource((0.5, 0, 0)), 1)
    with pytest.raises(of.InputError, match="Sphere"):
        SphereSeries(of.Obstacle(of.Ellipsoid((1, 2, 3))), ALONG_X, 1)
    with pytest.raises(of.ConvergenceError, match="degree"):
        SphereSeries(spheres([(0, 0, 0)]), ALONG_X, 1000).far_field((1, 0, 0))
