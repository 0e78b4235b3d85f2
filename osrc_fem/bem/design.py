"""Meshes and orders: the first guess from `tol`, and the bodies that they give."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from osrc_fem.bem.body import Body, default_coupling
from osrc_fem.bem.settings import HIGHEST_ORDER, Settings
from osrc_fem.bem.space import Space
from osrc_fem.geometry import Geometry, Subdivision, Surface, congruent_copies
from osrc_fem.geometry.patches import Patches
from osrc_fem.kernels.cloud import Cloud
from osrc_fem.kernels.panels import Panels, rule_degree, sample_cloud
from osrc_fem.problem import Obstacle, enclosing_ball
from osrc_fem.support.arrays import Array

_HIGHEST_GEOMETRY_DEGREE = 8
_LARGEST_TURN = 1.3
_FEWEST_TRIANGLES = 20
_TRIANGLES_PER_SQUARE = 2.9  # of the longest edge, in a near-uniform mesh
# Even a tiny body's density varies like this many radians per body radius.
_STATIC_WAVENUMBER = 2.5


@dataclass(frozen=True, eq=False)
class Family:
    """Congruent obstacles with one boundary: member i is rotations[i] @ geometry + shifts[i]."""

    geometry: Geometry
    admittance: complex | None
    members: list[int]
    rotations: list[Array]
    shifts: list[Array]

    @property
    def radius(self) -> float:
        """Of the sphere with the same area."""
        return float(np.sqrt(self.geometry.area / (4 * np.pi)))

    @property
    def is_given_mesh(self) -> bool:
        """Whether the triangles are the geometry, and so cannot be replaced."""
        return isinstance(self.geometry, Surface) and self.geometry.shape is None

    @property
    def is_rough(self) -> bool:
        """Whether the solution has singularities: at creases, and mildly between flat facets."""
        is_faceted = isinstance(self.geometry, Surface) and self.geometry.patch_degree == 1
        return is_faceted or self.geometry.has_edges


@dataclass(frozen=True, eq=False)
class Design:
    """A family's mesh, and the higher of the two orders that are solved on it."""

    family: Family
    mesh: Subdivision
    order: int


@dataclass(frozen=True, eq=False)
class Discretization:
    """Bodies in coordinates k·(x − origin), and the far-field error that their patches cause."""

    bodies: Sequence[Body]
    k: float
    origin: Array
    geometry_error: float = 0.0

    @cached_property
    def fine_cloud(self) -> Cloud:
        """The points of all the bodies' fine rules."""
        return sample_cloud([body.fine_samples for body in self.bodies])

    def physical(self, points: Array) -> Array:
        return self.origin + points / self.k


def families_of(obstacles: Sequence[Obstacle]) -> list[Family]:
    """Group the obstacles that can share a mesh and their own operator block."""
    copies = congruent_copies([obstacle.geometry for obstacle in obstacles])
    families: dict[tuple[int, complex | None], Family] = {}
    for index, (obstacle, copy) in enumerate(zip(obstacles, copies, strict=True)):
        empty = Family(obstacles[copy.original].geometry, obstacle.admittance, [], [], [])
        family = families.setdefault((copy.original, obstacle.admittance), empty)
        family.members.append(index)
        family.rotations.append(np.asarray(copy.rotation))
        family.shifts.append(np.asarray(copy.shift))
    return list(families.values())


def edge_phase(order: int, difference: float, is_soft: bool) -> float:
    """k times the edge at which the far fields of `order` and the order below differ so much.

    The difference falls like (kh)^(2·order); the scale is fitted to spheres and ellipsoids.
    """
    return (4.9 + 1.8 * order) * (1.0 if is_soft else 0.92) * difference ** (0.5 / order)


def guess(family: Family, k: float, settings: Settings) -> tuple[int, float, float]:
    """The order, edge length and number of triangles that should reach `tol` soonest."""
    wavenumber = np.hypot(k, _STATIC_WAVENUMBER / family.radius)
    is_kept = isinstance(family.geometry, Surface) and not settings.refine
    if settings.fixed_order is None:
        orders, difference = range(2, HIGHEST_ORDER + 1), settings.tol
    else:
        orders, difference = (
            range(settings.fixed_order + 1, settings.fixed_order + 2),
            settings.tol / 3,
        )

    options = []
    for order in orders:
        size = edge_phase(order, difference, family.admittance is None) / wavenumber
        count = _TRIANGLES_PER_SQUARE * family.geometry.area / size / size
        given = len(family.geometry.triangles) if isinstance(family.geometry, Surface) else 0
        if is_kept:
            count = given
        count = np.hypot(count, given * (not is_kept)) if family.is_given_mesh else count
        options.append((order, size, max(float(count), _FEWEST_TRIANGLES)))
    # Quadrature points per triangle grow like order², and the work on each near the patch too.
    return min(options, key=lambda option: option[2] * (option[0] + 1) ** 2.6)


def first_design(family: Family, k: float, settings: Settings) -> Design:
    order, size, _ = guess(family, k, settings)
    if isinstance(family.geometry, Surface) and not settings.refine:
        return Design(family, Subdivision.of(family.geometry), order)
    turn = min(_LARGEST_TURN, edge_phase(order, settings.tol, True) / _STATIC_WAVENUMBER)
    return Design(family, Subdivision.fitted(family.geometry, size, turn), order)


def discretize(
    designs: Sequence[Design], obstacles: Sequence[Obstacle], k: float, accuracy: float
) -> Discretization:
    """Bodies whose patches and quadrature are good to `accuracy`."""
    origin = enclosing_ball(obstacles)[0]
    bodies: dict[int, Body] = {}
    geometry_error = 0.0
    for design in designs:
        family = design.family
        patches, error = _faithful_patches(design, max(k, 1 / family.radius), accuracy)
        geometry_error = max(geometry_error, error)
        degree = rule_degree(patches, design.order, k, accuracy)
        space = Space(design.mesh.triangles, design.order)
        coupling = default_coupling(family.admittance, k * family.radius)
        for index, rotation, shift in zip(
            family.members, family.rotations, family.shifts, strict=True
        ):
            placed = Patches(k * (patches.nodes @ rotation.T + (shift - origin)))
            panels = Panels(placed, degree, accuracy)
            bodies[index] = Body(space, panels, family.admittance, coupling, rotation)
    return Discretization([bodies[i] for i in sorted(bodies)], k, origin, geometry_error)


def _faithful_patches(design: Design, wavenumber: float, accuracy: float) -> tuple[Patches, float]:
    """Patches of the least degree whose distance from the surface shifts phases by `accuracy`."""
    geometry = design.family.geometry
    if isinstance(geometry, Surface) and geometry.patch_degree is not None:
        return design.mesh.patches(geometry.patch_degree), 0.0
    areas = design.mesh.edge_lengths.prod(axis=1) ** (2 / 3)
    for degree in range(min(design.order, 4), _HIGHEST_GEOMETRY_DEGREE + 1):
        error = wavenumber * float(np.average(design.mesh.patch_error(degree), weights=areas))
        if error <= accuracy:
            break
    return design.mesh.patches(degree), error
