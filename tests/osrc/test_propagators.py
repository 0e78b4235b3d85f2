import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from scipy.special import sph_harm_y

import osrc_fem as of
from osrc_fem.osrc import CoupledSystem, Propagator

K = np.pi
CENTER = np.array([3.0, 1.0, 0.5])
DISCRETIZATIONS = ["galerkin", "closed_form", "nodal"]


def harmonic(points, n=3, m=2):
    x, y, z = points.T
    return sph_harm_y(n, m, np.arctan2(np.hypot(x, y), z), np.arctan2(y, x))


def harmonic_error(sphere, discretization="galerkin", n=3):
    """On the unit sphere, Y must go to exp(iks)/(1 + s) · Y/(1 - n(n + 1)/(2ik))."""
    target = sphere.translated(CENTER)
    radii = np.linalg.norm(target.vertices, axis=1)
    exact = np.exp(1j * K * (radii - 1)) / radii * harmonic(target.vertices, n)
    exact /= 1 - n * (n + 1) / (2j * K)
    found = Propagator(sphere, target, K, discretization) @ harmonic(sphere.vertices, n)
    return np.linalg.norm(found - exact) / np.linalg.norm(exact)


@pytest.mark.parametrize("irregular", [False, True])
def test_spherical_harmonics_converge_at_second_order(irregular, irregular_ellipsoid):
    mesh = irregular_ellipsoid if irregular else of.Sphere(1).mesh
    errors = np.array([harmonic_error(mesh(count)) for count in (400, 1600, 6400)])
    assert errors[-1] < 4e-3
    assert (np.log2(errors[:-1] / errors[1:]) > 1.85).all()


def test_nodal_propagates_a_harmonic_too():
    assert harmonic_error(of.Sphere(1).mesh(vertices=3000), "nodal") < 0.1


@pytest.mark.parametrize("discretization", DISCRETIZATIONS)
def test_system_is_made_of_propagators_and_has_an_adjoint(discretization, check_adjoint):
    first = of.Superquadric((1, 1, 1), (3, 3, 3)).mesh(vertices=150)
    second = of.Ellipsoid((1, 0.7, 0.6), CENTER).mesh(vertices=100)
    forth, back = (
        Propagator(*pair, K, discretization) for pair in [(first, second), (second, first)]
    )
    system = CoupledSystem([first, second], K, discretization)
    vector = np.cos(np.arange(system.shape[1]))
    one, other = (vector[part] for part in system.slices)
    np.testing.assert_allclose(system @ vector, vector + np.r_[back @ other, forth @ one])
    assert (forth @ np.ones((len(one), 2))).shape == (len(other), 2)
    check_adjoint(forth)
    check_adjoint(system)


def test_rotated_copies_act_like_independent_bodies():
    egg = of.Ellipsoid((1, 0.7, 0.6)).mesh(vertices=200)
    copy = egg.rotated(Rotation.from_rotvec([0.4, 1, -0.7])).translated(CENTER)
    stranger = copy.scaled(1 + 1e-8)
    vector = np.exp(1j * np.r_[egg.vertices, copy.vertices].sum(axis=1))
    shared, separate = (CoupledSystem([egg, other], K) @ vector for other in (copy, stranger))
    np.testing.assert_allclose(shared, separate, atol=1e-5)


@pytest.mark.parametrize("discretization", DISCRETIZATIONS)
def test_flat_faces_and_dents_never_amplify(discretization):
    cube = of.Superquadric((1, 1, 1), (8, 8, 8)).mesh(vertices=600)
    noise = 1 + 0.003 * np.random.default_rng(0).normal(size=(len(cube.vertices), 1))
    dented = of.Surface(cube.vertices * noise, cube.triangles)
    target = of.Sphere(0.5, (3, 0, 0)).mesh(vertices=40)
    matrix = Propagator(dented, target, K, discretization).H @ np.eye(len(target.vertices))
    assert np.linalg.norm(matrix, 2) < np.sqrt(len(target.vertices))
    assert np.abs(matrix.sum(axis=0)).max() < 1.2


@pytest.mark.parametrize("discretization", ["galerkin", "nodal"])
def test_distant_pairs_of_a_crowd_match_whole_propagators(discretization, check_adjoint):
    jitter = np.random.default_rng(0).uniform(-1, 1, (36, 3))
    ball = of.Sphere(1).mesh(vertices=150)
    crowd = [ball.translated(shift) for shift in 7 * np.array(list(np.ndindex(4, 3, 3))) + jitter]
    system = CoupledSystem(crowd, 1.5, discretization)
    vector = np.zeros(system.shape[1], dtype=complex)
    vector[system.slices[0]] = own = np.exp(0.5j * ball.vertices[:, 0])
    image = system @ vector
    for index in (1, 17, 35):
        whole = Propagator(crowd[0], crowd[index], 1.5, discretization) @ own
        error = np.linalg.norm(image[system.slices[index]] - whole) / np.linalg.norm(whole)
        assert error < (0.01 if discretization == "galerkin" else 0.08)
    check_adjoint(system)


def test_bad_arguments():
    ball = of.Sphere(1).mesh(vertices=50)
    with pytest.raises(of.InputError, match="shape.mesh"):
        Propagator(of.Sphere(1), ball.translated(CENTER), K)
    with pytest.raises(of.InputError, match="overlap"):
        CoupledSystem([ball, ball.translated((1, 0, 0))], K)
    with pytest.raises(of.InputError, match="at least one"):
        CoupledSystem([], K)
    with pytest.raises(of.InputError, match="positive"):
        CoupledSystem([ball], -1)
    with pytest.raises(of.InputError, match="'nodal'"):
        CoupledSystem([ball], K, "nodel")
