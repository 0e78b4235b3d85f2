import numpy as np
import pytest
from scipy.special import eval_legendre, spherical_jn, spherical_yn

import osrc_fem as of
from osrc_fem.exact import ManufacturedField
from osrc_fem.osrc import DirichletToNeumann
from osrc_fem.osrc.pade import pade_coefficients

K = 5.0
BALL = of.Sphere(1).mesh(vertices=3000)


def distance(found, exact):
    return np.linalg.norm(found - exact) / np.linalg.norm(exact)


def test_pade_follows_the_outgoing_root():
    constant, numerators, poles = pade_coefficients(6, np.pi / 3)
    for x in (0.5, 0, -0.6, -2, -5):
        found = constant + np.sum(numerators * x / (1 + poles * x))
        assert found == pytest.approx(np.sqrt(1 + x + 0j), rel=0.01)


def sphere_symbol(n):
    value, slope = (spherical_jn(n, K, d) + 1j * spherical_yn(n, K, d) for d in (False, True))
    return K * slope / value


def damped_root(n):
    return 1j * K * np.sqrt(1 - n * (n + 1) / (K + 0.4j * K ** (1 / 3)) ** 2) - 1


@pytest.mark.parametrize(
    ("symbol", "eigenvalue"), [("fitted", sphere_symbol), ("pade", damped_root)]
)
def test_eigenvalues_on_the_sphere_through_grazing(symbol, eigenvalue):
    operator = DirichletToNeumann(BALL, K, symbol)
    for n in range(9):
        mode = eval_legendre(n, BALL.vertices @ [0.6, 0, 0.8])
        assert distance(operator @ mode, eigenvalue(n) * mode) < 0.015


def test_a_point_source_within_an_ellipsoid():
    egg = of.Ellipsoid((1.5, 1, 0.8)).mesh(vertices=1500)
    exact = ManufacturedField([(0.3, 0.1, 0)], K)
    values = exact.scattered_field(egg.vertices)
    slopes = exact.normal_derivative(egg.vertices, egg.normals)
    operator = DirichletToNeumann(egg, K)
    assert distance(operator @ values, slopes) < 0.03
    assert distance(operator.inverse(exact=False) @ slopes, values) < 0.03


@pytest.mark.parametrize("symbol", ["fitted", "pade"])
def test_inverse_and_adjoints(symbol, check_adjoint):
    operator = DirichletToNeumann(of.Ellipsoid((1.5, 1, 0.8)).mesh(vertices=300), 3, symbol)
    values = np.random.default_rng(0).normal(size=(operator.shape[1], 2))
    np.testing.assert_allclose(operator.inverse() @ (operator @ values), values, atol=1e-7)
    for each in (operator, operator.inverse(), operator.inverse(exact=False)):
        check_adjoint(each, rel=1e-6)


def test_bad_arguments():
    with pytest.raises(of.InputError, match="shape.mesh"):
        DirichletToNeumann(of.Sphere(1), K)
    with pytest.raises(of.InputError, match="'pade'"):
        DirichletToNeumann(BALL, K, "padé")
