"""Warnings for scenes outside the range of an on-surface radiation condition."""

from collections.abc import Callable, Sequence

import numpy as np

from osrc_fem.osrc.body import Body
from osrc_fem.osrc.resolution import mean_edge
from osrc_fem.osrc.scene import Scene
from osrc_fem.problem import Obstacle
from osrc_fem.support.errors import warn_accuracy

FEWEST_POINTS_PER_WAVELENGTH = 5
_LISTED = 5


def name_obstacles(flags: Sequence[bool]) -> str:
    """ "obstacle 2" or "obstacles 0, 1", for those flagged; empty if none is."""
    indices = np.flatnonzero(flags)
    listed = ", ".join(map(str, indices[:_LISTED]))
    more = f" and {len(indices) - _LISTED} more" if len(indices) > _LISTED else ""
    return listed and f"obstacle{'s' if len(indices) > 1 else ''} {listed}{more}"


def name_bodies(scene: Scene, test: Callable[[Body], bool]) -> str:
    """`name_obstacles` for those whose body meets the test."""
    flags = {body: test(body) for body in scene.bodies}
    return name_obstacles([flags[item.body] for item in scene.placed])


def warn_of_geometry(obstacles: Sequence[Obstacle], scene: Scene, k: float, method: str) -> None:
    """At most one warning each for hollows, edges and coarse meshes."""
    given = {
        item.body: obstacle.geometry for obstacle, item in zip(obstacles, scene.placed, strict=True)
    }
    if names := name_bodies(scene, lambda body: not given[body].is_convex):
        warn_accuracy(
            f'method="{method}" needs convex bodies, but {names}: not convex. It misses the waves '
            'that a body reflects onto itself. Use method="bem".'
        )
    if names := name_bodies(scene, lambda body: given[body].has_edges):
        warn_accuracy(
            f'method="{method}" needs smooth bodies, but there are sharp edges on {names}, whose '
            'diffraction it only approximates. Use method="bem", or surface.smoothed(crease_angle) '
            "with a larger angle if the body is meant to be round."
        )
    points = {body: 2 * np.pi / (k * mean_edge(body.surface)) for body in scene.bodies}
    if names := name_bodies(scene, lambda body: points[body] < FEWEST_POINTS_PER_WAVELENGTH):
        warn_accuracy(
            f"The mesh of {names} has only {min(points.values()):.2g} points per wavelength, and "
            f'method="{method}" needs {FEWEST_POINTS_PER_WAVELENGTH}. Use refine=True or a finer '
            "mesh, and check that k is in the inverse of the mesh's length unit."
        )


def unroundness(body: Body) -> float:
    """The rms deviation of the principal curvatures from their mean, relative to 1 / radius."""
    curvatures, weights = body.principal[0], body.areas / body.areas.sum()
    mean = weights @ curvatures.mean(axis=1)
    return float(body.radius * np.sqrt(weights @ np.mean((curvatures - mean) ** 2, axis=1)))
