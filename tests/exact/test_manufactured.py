import numpy as np
import pytest

import osrc_fem as of
from osrc_fem.exact import ManufacturedField

FIELD = ManufacturedField([(0, 0, 0.2), (5, 0, 0)], k=2.0, amplitudes=[1, 2j])
NORMALS = np.array([(0, 0.6, 0.8), (0, 1, 0)])
POINTS = NORMALS + [(0, 0, 0), (5, 0, 0)]


def test_far_field_is_the_limit_of_the_near_field():
    near = FIELD.scattered_field(1e7 * NORMALS) * 1e7 * np.exp(-2e7j)
    assert near == pytest.approx(FIELD.far_field(NORMALS), rel=1e-4)


def test_boundary_data_follow_each_condition():
    u = FIELD.scattered_field
    slope = (u(POINTS + 1e-5 * NORMALS) - u(POINTS - 1e-5 * NORMALS)) / 2e-5
    for boundary, expected in [
        ("soft", u(POINTS)),
        ("hard", slope),
        (of.Impedance(0.5), slope + 1j * u(POINTS)),
        (["hard", "soft"], [slope[0], u(POINTS)[1]]),
    ]:
        assert FIELD.boundary_data(boundary).f(POINTS, NORMALS) == pytest.approx(expected)
