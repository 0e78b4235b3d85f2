"""Meshes and orders: the first guess from `tol`, and the bodies that they give."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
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
_MOST_GEOMETRY_STEPS = 30
# An interpolant's distance from the surface alternates in sign, and is mostly far below its peak.
_PHASE_PER_DISTANCE = 0.3
_HIGHEST_ROUGH_ORDER = 4
_LARGEST_TURN = 1.3
_SLOWEST_SURFACE_WAVE = 3.0
# The difference between the two orders to aim at, in tolerances. A hard body's error gathers in
# the backscatter, and a rough body's higher order gains less, so both start finer.
_SOFT_AIM = 2.7
_CAUTIOUS_AIM = 1.5
_TRIANGLES_PER_SQUARE = 2.9  # of the longest edge, in a near-uniform mesh
# Even a tiny body's density varies like this many radians per body radius.
_STATIC_WAVENUMBER = 3.0
_SOFT_SCALES = {2: 8.3, 3: 11.1, 4: 13.0, 5: 14.3, 6: 16.2, 7: 17.5}
_HARD_SCALES = {2: 5.3, 3: 8.2, 4: 10.2, 5: 11.9, 6: 14.2, 7: 15.5}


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
    def highest_order(self) -> int:
        """Beyond order 4, singular solutions gain too little for the estimate to see."""
        return _HIGHEST_ROUGH_ORDER if self.is_rough else HIGHEST_ORDER

    @property
    def slowness(self) -> float:
        """The density's wavenumber over k: a springy impedance carries slow surface waves.

        Very slow ones hardly couple to the fluid, and need not be resolved.
        """
        beta = self.admittance or 0j
        return float(np.hypot(1, np.clip(-beta.imag - beta.real, 0, _SLOWEST_SURFACE_WAVE)))

    @property
    def aim(self) -> float:
        return _SOFT_AIM if self.admittance is None and not self.is_rough else _CAUTIOUS_AIM

    @cached_property
    def fewest_triangles(self) -> int:
        """What the shape alone needs, at any frequency."""
        size = 4 * self.geometry.bounding_sphere[1]
        return len(Subdivision.fitted(self.geometry, size, _LARGEST_TURN).triangles)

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
    """A family's mesh, and the higher of the two orders that are solved on it.

    `discretize` sets the patches' degree, and the far-field error that it leaves.
    """

    family: Family
    mesh: Subdivision
    order: int
    may_refine: bool
    patch_degree: int = 1
    geometry_error: float = 0.0


@dataclass(frozen=True, eq=False)
class Discretization:
    """Bodies in coordinates k·(x − origin)."""

    bodies: Sequence[Body]
    k: float
    origin: Array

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
    return (_SOFT_SCALES if is_soft else _HARD_SCALES)[order] * difference ** (0.5 / order)


def _turn(order: int, difference: float) -> float:
    """The angle by which the normal may turn within a patch."""
    return min(_LARGEST_TURN, edge_phase(order, difference, True) / _STATIC_WAVENUMBER)


def _guess(family: Family, k: float, settings: Settings) -> tuple[int, float, float]:
    """The order, edge length and number of triangles that should reach `tol` soonest."""
    wavenumber = np.hypot(k * family.slowness, _STATIC_WAVENUMBER / family.radius)
    is_kept = isinstance(family.geometry, Surface) and not settings.refine
    if settings.fixed_order is None:
        orders, difference = range(2, family.highest_order + 1), family.aim * settings.tol
    else:
        orders, difference = (
            range(settings.fixed_order + 1, settings.fixed_order + 2),
            settings.tol / 3,
        )

    options = []
    for order in orders:
        size = edge_phase(order, difference, family.admittance is None) / wavenumber
        count = _TRIANGLES_PER_SQUARE * family.geometry.area / size / size
        if isinstance(family.geometry, Surface) and is_kept:
            count = len(family.geometry.triangles)
        elif isinstance(family.geometry, Surface) and family.is_given_mesh:
            # A long triangle is cut into two rows of pieces.
            longest = Subdivision.of(family.geometry).edge_lengths.max(axis=1)
            count = np.hypot(count, np.maximum(1, 1.5 * longest / size).sum())
        else:
            curved = family.fewest_triangles * (_LARGEST_TURN / _turn(order, difference)) ** 2
            count = np.hypot(count, curved)
        options.append((order, size, float(count)))
    # Quadrature points per triangle grow like order², and the work on each near the patch too.
    return min(options, key=lambda option: option[2] * (option[0] + 1) ** 2.8)


def expected_unknowns(families: Sequence[Family], k: float, settings: Settings) -> float:
    """About the size of the first system, known before anything is meshed."""
    guesses = [(len(family.members), *_guess(family, k, settings)) for family in families]
    return sum(copies * count * order**2 / 2 for copies, order, _, count in guesses)


def first_design(family: Family, k: float, settings: Settings) -> Design:
    order, size, _ = _guess(family, k, settings)
    if isinstance(family.geometry, Surface) and not settings.refine:
        return Design(family, Subdivision.of(family.geometry), order, may_refine=False)
    if family.is_rough:
        # A triangle across a whole face sees an even solution, on which odd orders gain nothing.
        size = min(size, family.radius)
    turn = _turn(order, family.aim * settings.tol)
    return Design(family, Subdivision.fitted(family.geometry, size, turn), order, may_refine=True)


def discretize(
    designs: Sequence[Design], obstacles: Sequence[Obstacle], k: float, accuracy: float
) -> tuple[list[Design], Discretization]:
    """Designs and bodies whose patches and quadrature are good to `accuracy`."""
    origin = enclosing_ball(obstacles)[0]
    bodies: dict[int, Body] = {}
    designs = [_geometry_fit(design, k, accuracy) for design in designs]
    for design in designs:
        family = design.family
        patches = design.mesh.patches(design.patch_degree)
        degree = rule_degree(patches, design.order, k, accuracy)
        space = Space(design.mesh.triangles, design.order)
        coupling = default_coupling(family.admittance, k * family.radius)
        for index, rotation, shift in zip(
            family.members, family.rotations, family.shifts, strict=True
        ):
            placed = Patches(k * (patches.nodes @ rotation.T + (shift - origin)))
            panels = Panels(placed, degree, accuracy)
            bodies[index] = Body(space, panels, family.admittance, coupling, rotation)
    return designs, Discretization([bodies[i] for i in sorted(bodies)], k, origin)


def _geometry_fit(design: Design, k: float, accuracy: float) -> Design:
    """The design with the least patch degree that moves phases by no more than `accuracy`.

    Where no degree does, as at the kinks of a superquadric, the worst patches are cut.
    """
    geometry, mesh = design.family.geometry, design.mesh
    if isinstance(geometry, Surface) and geometry.patch_degree is not None:
        return replace(design, patch_degree=geometry.patch_degree)
    # At low frequency, the change of volume matters instead of the phase.
    wavenumber = max(k, 1.5 * geometry.area / geometry.volume)
    degree = min(design.order, 4)
    for _ in range(_MOST_GEOMETRY_STEPS):
        areas = mesh.edge_lengths.prod(axis=1) ** (2 / 3)
        shares = _PHASE_PER_DISTANCE * wavenumber * mesh.patch_error(degree) * areas / areas.sum()
        fitted = replace(design, mesh=mesh, patch_degree=degree, geometry_error=shares.sum())
        if shares.sum() <= accuracy:
            break
        if degree < _HIGHEST_GEOMETRY_DEGREE:
            degree += 1
        elif design.may_refine:
            mesh = mesh.bisected(shares > shares.max() / 3)
        else:
            break
    return fitted
