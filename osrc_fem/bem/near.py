"""Galerkin blocks between patches that are too near for the regular rule."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache

import numpy as np
from scipy import sparse
from scipy.spatial import cKDTree

from osrc_fem.bem.body import Body, curl_basis
from osrc_fem.geometry import triangle
from osrc_fem.kernels.green import Kernel
from osrc_fem.kernels.mollifier import Mollifier
from osrc_fem.support.arrays import Array
from osrc_fem.support.threads import parallel_map, thread_count

_POINTS_PER_TASK = 4000


@dataclass(frozen=True, eq=False)
class NearPairs:
    """n pairs of a source patch and a test point, the latter as its patch and its place there."""

    sources: Array
    tests: Array
    places: Array


@dataclass(frozen=True, eq=False)
class _Blocks:
    """(n, a, b) blocks between n test and source patches."""

    tests: Array
    sources: Array
    values: Array


def near_body_pairs(
    tests: Sequence[Body], sources: Sequence[Body], cutoff: float
) -> list[tuple[int, int]]:
    """The indices of the pairs that can have near points, or points closer than `cutoff`."""
    centers = np.array([body.ball[0] for body in tests])
    radii = np.array([body.ball[1] for body in tests])
    pairs = []
    for j, source in enumerate(sources):
        gaps = np.linalg.norm(centers - source.ball[0], axis=1) - radii
        pairs += [(int(i), j) for i in np.flatnonzero(gaps < _range(source, cutoff))]
    return pairs


def _range(source: Body, cutoff: float) -> float:
    """The radius about the body's centre outside which the regular rule and kernel hold."""
    from_center = np.linalg.norm(source.panels.balls[0] - source.ball[0], axis=1)
    return max(float((from_center + source.panels.reach).max()), source.ball[1] + cutoff)


def patch_runs(test: Body) -> list[Array]:
    """The test patches in compact groups: enough to share out, each small enough to hold."""
    count = max(test.point_count // _POINTS_PER_TASK, min(thread_count(), len(test.panels)))
    count += -count % min(thread_count(), count)
    by_place = cKDTree(test.panels.balls[0]).indices
    return [run for run in np.array_split(by_place, count) if len(run)]


def find_pairs(test: Body, source: Body, run: Array, radii: Array) -> NearPairs:
    """The points of the test patches `run` within `radii` of the source patches' centres."""
    points = test.panels.points[run].reshape(-1, 3)
    lower, upper = points.min(axis=0), points.max(axis=0)
    centers = source.panels.balls[0]
    to_box = np.linalg.norm(centers - np.clip(centers, lower, upper), axis=1)
    tree = cKDTree(points, balanced_tree=False)
    patches, found = source.panels.pairs_within(tree, radii, np.flatnonzero(to_box < radii))
    in_run, places = np.divmod(found, test.panels.weights.shape[1])
    return NearPairs(patches, run[in_run], places)


def singular_entries(
    test: Body, source: Body, kernel: Kernel, pairs: NearPairs
) -> sparse.coo_array:
    """What the near `pairs` add to the Galerkin matrix, with the jump if `test` is `source`."""
    moments, transposed = _singular_moments(test, source, kernel, pairs)
    return _entries(test, source, _project(test, source, pairs, moments), *transposed)


def correction_matrix(
    test: Body, source: Body, kernel: Kernel, mollifier: Mollifier | None, dtype: type
) -> sparse.csr_array:
    """The Galerkin matrix, less what a sum over all quadrature points gives for it."""
    panels = source.panels
    radii = np.maximum(panels.reach, panels.balls[1] + (mollifier.cutoff if mollifier else 0))

    def correct(run: Array) -> sparse.csr_array:
        pairs = find_pairs(test, source, run, radii)
        targets = test.panels.frames[pairs.tests, pairs.places]
        distances = np.linalg.norm(targets[:, :3] - panels.balls[0][pairs.sources], axis=1)
        is_near = distances <= panels.reach[pairs.sources]
        moments = panels.correction_moments(
            [kernel], 1.0, source.space.order, pairs.sources, targets, is_near, mollifier
        )
        near = NearPairs(pairs.sources[is_near], pairs.tests[is_near], pairs.places[is_near])
        singular, transposed = _singular_moments(test, source, kernel, near)
        moments[is_near] += singular
        blocks = _project(test, source, pairs, moments)
        return _entries(test, source, blocks, *transposed).tocsr().astype(dtype)

    return _sparse_sum(parallel_map(correct, patch_runs(test)))


def _entries(test: Body, source: Body, *parts: _Blocks) -> sparse.coo_array:
    rows = test.space.numbers[np.concatenate([part.tests for part in parts])].astype(np.int32)
    columns = source.space.numbers[np.concatenate([part.sources for part in parts])].astype(
        np.int32
    )
    places = [index.ravel() for index in np.broadcast_arrays(rows[:, :, None], columns[:, None])]
    values = np.concatenate([part.values for part in parts]).ravel()
    return sparse.coo_array((values, places), shape=(test.size, source.size))


def _sparse_sum(parts: list[sparse.csr_array]) -> sparse.csr_array:
    """Pairwise sums that release each part once it is used."""
    while len(parts) > 1:
        parts.append(parts.pop(0) + parts.pop(0))
    return parts[0]


def _singular_moments(
    test: Body, source: Body, kernel: Kernel, pairs: NearPairs
) -> tuple[Array, list[_Blocks]]:
    """The pairs' moments, and blocks that belong to the reverse pairs.

    At a crease, ∫ ∂G/∂n_x φ has a logarithmic singularity that the test rule cannot integrate,
    but ∫ ∂G/∂n_y ψ stays bounded. So within a body, the adjoint term keeps the regular rule and
    is corrected by the transpose of the double layer's correction.
    """
    feet = np.full((len(pairs.sources), 3), -1.0)
    on_patch = np.flatnonzero((pairs.tests == pairs.sources) & (test is source))
    uv = test.panels.rule[0][pairs.places[on_patch]]
    feet[on_patch, :2], feet[on_patch, 2] = uv, 0
    order = source.space.order
    where = (1.0, order, pairs.sources, test.panels.frames[pairs.tests, pairs.places])

    transposed = []
    if test is source and kernel.adjoint:
        adjoint, double = Kernel(adjoint=kernel.adjoint), Kernel(double=kernel.adjoint)
        both = source.panels.singular_moments([replace(kernel, adjoint=0), double], *where, feet)
        everywhere = np.ones(len(feet), dtype=bool)
        negated = source.panels.correction_moments([adjoint, double], *where, everywhere, None)
        negated[on_patch] = 0  # The two cancel, but for rounding where the points coincide.
        moments = np.concatenate([both[:, :2], both[:, 4:]], axis=1)
        moments[:, :2] -= negated[:, :2]
        blocks = _project(test, source, pairs, both[:, 2:4] + negated[:, 2:])
        transposed = [_Blocks(blocks.sources, blocks.tests, blocks.values.transpose(0, 2, 1))]
    else:
        moments = source.panels.singular_moments([kernel], *where, feet)
    monomials = triangle.monomials(order, uv)
    moments[on_patch, 0] += test.jump.real * monomials
    moments[on_patch, 1] += test.jump.imag * monomials
    return moments, transposed


@cache
def _from_monomials(order: int) -> Array:
    """(3, monomials, b): `curl_basis` in terms of the monomials."""
    return triangle.monomial_coefficients(order) @ curl_basis(order, triangle.lattice(order))


def _project(test: Body, source: Body, pairs: NearPairs, moments: Array) -> _Blocks:
    """Take the moments to the trial basis, and sum them against the test basis."""
    keys, block = np.unique(pairs.tests * len(source.panels) + pairs.sources, return_inverse=True)
    tests, sources = np.divmod(keys, len(source.panels))
    to_basis = _from_monomials(source.space.order)
    count = to_basis.shape[1]

    def summed(part: int, weights: Array, values: Array) -> Array:
        spread = np.zeros((len(keys), test.basis.shape[1], 2 * count))
        spread[block, pairs.places] = values.reshape(-1, 2 * count) * weights[:, None]
        return test.basis[part].T @ spread

    def trial(channel: int, part: int) -> Array:
        return moments[:, 2 * channel : 2 * channel + 2].reshape(-1, count) @ to_basis[part]

    blocks = summed(0, test.panels.weights[pairs.tests, pairs.places], trial(0, 0))
    if moments.shape[1] > 2:
        weights = test.panels.rule[1][pairs.places]
        blocks -= summed(1, weights, trial(1, 1) + trial(2, 2))
        blocks -= summed(2, weights, trial(3, 1) + trial(4, 2))
    return _Blocks(tests, sources, blocks[..., :count] + 1j * blocks[..., count:])
