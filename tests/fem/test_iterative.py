import numpy as np
import pytest

import osrc_fem as of
from osrc_fem.fem import SurfaceSpace, SymmetricSolver


@pytest.fixture(scope="module")
def forms():
    surface = of.Ellipsoid((1.3, 1, 0.8)).mesh(vertices=6000)
    space = SurfaceSpace(surface.patches(1), surface.triangles)
    return space.stiffness(), space.mass()


@pytest.mark.parametrize("largest_direct", [50, 2000, 10_000])
@pytest.mark.parametrize(
    "shift", [6j, 30 + 10j, 300 + 50j, -1e6], ids=["smooth", "long waves", "short waves", "mass"]
)
def test_every_path_solves_to_its_tolerance(forms, shift, largest_direct):
    matrix = forms[0] - shift * forms[1]
    solver = SymmetricSolver(matrix, 1e-8, largest_direct)
    rhs = np.random.default_rng(0).normal(size=(matrix.shape[0], 2)) * [1e-20j, 0]
    for operator, found in [
        (matrix, solver.solve(rhs)),
        (matrix.conj(), solver.solve_adjoint(rhs)),
    ]:
        assert np.linalg.norm(operator @ found - rhs) < 2e-8 * np.linalg.norm(rhs)


def test_a_breakdown_is_reported(forms):
    solver = SymmetricSolver(forms[1], 1e-8, largest_direct=50)
    with pytest.raises(of.ConvergenceError), np.errstate(invalid="ignore"):
        solver.solve(np.full(forms[1].shape[0], np.nan))
