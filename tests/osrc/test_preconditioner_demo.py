"""The core of demos/paper_preconditioner.py, on a small mesh."""

import runpy
from pathlib import Path

import numpy as np

DEMO = Path(__file__).resolve().parents[2] / "demos" / "paper_preconditioner.py"


def test_the_osrc_speeds_up_block_jacobi_and_keeps_its_answer():
    demo, k = runpy.run_path(str(DEMO)), 2.5
    problem = demo["TwoSpheres"](300, k)
    plain, osrc, solution = demo["compare"](problem)
    assert osrc.radius < plain.radius / 2
    assert 0 < osrc.steps < plain.steps
    # The total field vanishes on soft spheres.
    directions = np.array([(1, 0, 0), (-0.6, 0.8, 0), (0, 0, 1)])
    points = (demo["CENTERS"][:, None] + 1.001 * directions).reshape(-1, 3)
    assert np.abs(problem.total_field(solution, points)).max() < 0.05
