"""The error estimate against the true error, over a seeded set of varied scenes.

Spheres have the multipole series and inner point sources are exact on any shape. Plane waves on
other shapes are compared with a solve at a tolerance at least ten times tighter.

    python demos/benchmarks/estimate.py [SCENES] [--each]
"""

import sys

import numpy as np
from harness import hardware, print_table, relative_error, sphere_directions
from scipy.spatial import ConvexHull
from scipy.spatial.transform import Rotation

import osrc_fem as of
from osrc_fem.exact import ManufacturedField, SphereSeries

DIRECTIONS = sphere_directions(600)
TOLERANCES = (3e-2, 1e-2, 3e-3, 1e-3)


def random_boundary(rng):
    admittance = complex(rng.uniform(0, 2), rng.uniform(-1, 1))
    return ["soft", "hard", of.Impedance(admittance)][rng.integers(3)]


def smooth_shape(rng):
    axes = np.exp(rng.uniform(-1.3, 0.3, 3))
    if rng.random() < 0.5:
        return of.Ellipsoid(axes)
    return of.Superquadric(axes, rng.uniform(2, 5, 3))


def edged_shape(rng):
    kind = rng.integers(3)
    if kind == 0:
        return of.Cylinder(rng.uniform(0.3, 1), np.exp(rng.uniform(-2, 1)))
    if kind == 1:
        points = sphere_directions(int(rng.integers(5, 20))) * rng.uniform(0.5, 1.2, 3)
        return of.Surface(points, ConvexHull(points).simplices)
    ball = of.Sphere().mesh(vertices=int(rng.integers(30, 120)))
    dents = 1 + 0.35 * np.sin(ball.vertices @ rng.normal(0, 2.5, 3))
    return of.Surface(ball.vertices * dents[:, None], ball.triangles)


def spheres(rng, k):
    """One to four spheres in a chain, with gaps from 2 % of a radius."""
    obstacles, center, previous = [], np.zeros(3), 0.0
    for radius in rng.uniform(0.3, 1, rng.integers(1, 5)):
        step = np.array([1, *rng.uniform(-0.3, 0.3, 2)])
        center = center + step / np.linalg.norm(step) * (
            previous + radius * 1.02 + rng.random() ** 2
        )
        obstacles.append(of.Obstacle(of.Sphere(radius, center), random_boundary(rng)))
        previous = radius
    wave = of.PlaneWave(rng.normal(size=3))
    if rng.random() < 0.4:
        wave = of.PointSource(center + (previous * rng.uniform(1.1, 2), 0, 0))
    return obstacles, wave, SphereSeries(obstacles, wave, k, tol=1e-6).far_field(DIRECTIONS)


def inner_source(make_shape):
    def scene(rng, k):
        shape, boundary = make_shape(rng), random_boundary(rng)
        field = ManufacturedField([rng.uniform(-0.04, 0.04, 3)], k)
        return (
            [of.Obstacle(shape, boundary)],
            field.boundary_data(boundary),
            field.far_field(DIRECTIONS),
        )

    return scene


def plane_wave(make_shape):
    def scene(rng, k):
        shape = make_shape(rng).rotated(Rotation.random(rng=rng))
        return [of.Obstacle(shape, random_boundary(rng))], of.PlaneWave(rng.normal(size=3)), None

    return scene


KINDS = {
    "spheres, mixed boundaries": spheres,
    "smooth shape, inner source": inner_source(smooth_shape),
    "smooth shape, plane wave": plane_wave(smooth_shape),
    "edges, inner source": inner_source(edged_shape),
    "edges, plane wave": plane_wave(edged_shape),
}


def trial(scene, seed):
    """The true error over the tolerance, and the estimate over the true error."""
    rng = np.random.default_rng(seed)
    k = np.exp(rng.uniform(np.log(0.2), np.log(12)))
    obstacles, excitation, exact = scene(rng, k)
    tol = rng.choice(TOLERANCES if exact is not None else TOLERANCES[:3])
    solution = of.solve(obstacles, excitation, k, tol=tol)
    if exact is None:
        exact = of.solve(obstacles, excitation, k, tol=tol / 10).far_field(DIRECTIONS)
    error = relative_error(solution.far_field(DIRECTIONS), exact)
    report = solution.report
    if "--each" in sys.argv:
        print(
            f"seed {seed}: k={k:.2f} tol={tol:g} error={error:.1e} "
            f"estimate={report.error_estimate:.1e} unknowns={report.unknowns} "
            f"rounds={report.details['rounds']} {report.timings['total']:.1f} s",
            file=sys.stderr,
        )
    return error / tol, report.error_estimate / error


def rows(count):
    for name, scene in KINDS.items():
        of_tol, ratios = np.array([trial(scene, seed) for seed in range(count)]).T
        spread = [f"{value:.2g}" for value in np.quantile(ratios, [0, 0.5, 1])]
        yield name, count, f"{of_tol.max():.2f}", *spread, f"{np.mean(ratios <= 10):.0%}"


if __name__ == "__main__":
    print(hardware())
    count = next((int(word) for word in sys.argv[1:] if word.isdigit()), 30)
    header = ["Scenes", "Count", "Worst error / tol", "Least estimate / error", "Median", "Largest"]
    print_table([*header, "Within 10×"], rows(count))
