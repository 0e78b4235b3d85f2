"""Dense Galerkin blocks between two bodies, or between a body and point sources."""

import threading
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from osrc_fem.bem.body import Body
from osrc_fem.bem.near import find_pairs, near_body_pairs, patch_runs, singular_entries
from osrc_fem.kernels.galerkin import VECTOR_STEP, regular_entries
from osrc_fem.kernels.green import Kernel
from osrc_fem.support.arrays import Array
from osrc_fem.support.threads import parallel_map

# These keep the intermediate products in the second-level cache.
_POINTS_PER_RUN = 380
_ROWS_PER_GROUP = 300
_FAR_AWAY = 1e3


@dataclass(frozen=True, eq=False)
class _Sources:
    """The arguments of `regular_entries` that describe the source side."""

    points: Array
    bases: Array
    columns: Array
    size: int
    run_length: int

    @classmethod
    def of(cls, values: Array, bases: Array, numbers: Array) -> "_Sources":
        """From (m, p, 13) values, (3, p, b) bases and (m, b) unknowns. Padding has no weight."""
        runs = -(-values[..., 0].size // _POINTS_PER_RUN)
        run_length = -(-len(values) // runs)
        runs, width = -(-len(values) // run_length), run_length * values.shape[1]
        filler = np.zeros(13, values.dtype)
        filler[0] = 4 * np.abs(values[..., :3]).max() + _FAR_AWAY
        flat = np.empty((runs * width, 13), values.dtype)
        flat[:], flat[: values[..., 0].size] = filler, values.reshape(-1, 13)
        points = np.empty((runs, 13, width + -width % VECTOR_STEP), values.dtype)
        points[..., :width] = flat.reshape(runs, width, 13).transpose(0, 2, 1)
        points[..., width:] = filler[:, None]
        columns = np.zeros((runs * run_length, numbers.shape[1]), dtype=np.uint32)
        columns[: len(numbers)] = numbers
        size = int(numbers.max()) + 1
        return cls(points, bases.astype(values.dtype), columns.reshape(runs, -1), size, run_length)


def dense_block(test: Body, source: Body, by_parts: bool, dtype: type) -> Array:
    """The (test.size, source.size) Galerkin matrix."""
    kernel = test.kernel_from(source, by_parts or test is source)
    sources = _patch_sources(source, test.ball[0], np.finfo(dtype).dtype)
    matrix: Array = np.zeros((test.size, source.size), dtype)
    has_near_pairs = bool(near_body_pairs([test], [source], 0.0))
    lock = threading.Lock()

    def assemble(run: Array) -> None:
        skipped = np.zeros((0, 3), dtype=np.int64)
        if has_near_pairs:
            pairs = find_pairs(test, source, run, source.panels.reach)
            skipped = np.column_stack([pairs.tests, pairs.sources, pairs.places])
        for rows, entries in _regular_rows(test, run, kernel, sources, skipped):
            with lock:
                matrix[rows] += entries
        if len(skipped):
            near = singular_entries(test, source, kernel, pairs)
            places = near.row.astype(np.int64) * source.size + near.col
            with lock:
                np.add.at(matrix.reshape(-1), places, near.data.astype(dtype))

    parallel_map(assemble, patch_runs(test))
    return matrix


def monopole_block(test: Body, kernel: Kernel, points: Array) -> Array:
    """(test.size, n) integrals of the basis times `kernel`, for n distant points."""
    values = np.zeros((len(points), 1, 13))
    values[:, 0, :3], values[:, 0, 6] = points - test.ball[0], 1 / (4 * np.pi)
    sources = _Sources.of(values, np.ones((3, 1, 1)), np.arange(len(points))[:, None])
    matrix = np.zeros((test.size, len(points)), dtype=complex)
    everything, nothing = np.arange(len(test.panels)), np.zeros((0, 3), dtype=np.int64)
    for rows, entries in _regular_rows(test, everything, kernel, sources, nothing):
        matrix[rows] += entries
    return matrix


def _patch_sources(body: Body, origin: Array, real: np.dtype) -> _Sources:
    panels = body.panels
    frames, areas = panels.frames, panels.weights[..., None] / (4 * np.pi)
    tangents = frames[..., 6:] * (panels.rule[1][:, None] / (4 * np.pi))
    parts = [frames[..., :3] - origin, frames[..., 3:6] * areas, areas, tangents]
    return _Sources.of(np.concatenate(parts, axis=-1, dtype=real), body.basis, body.space.numbers)


def _regular_rows(
    test: Body, run: Array, kernel: Kernel, sources: _Sources, skipped: Array
) -> Iterator[tuple[Array, Array]]:
    """Unknowns of the patches `run`, group by group, and those patches' share of their rows.

    `skipped` holds (n, 3) test patches, source patches and test points.
    """
    real = sources.points.dtype
    frames = test.panels.frames[run]
    targets = np.concatenate([frames[..., :3] - test.ball[0], frames[..., 3:6]], -1, dtype=real)
    tests = np.multiply(test.basis[0].T, test.panels.weights[run, None], dtype=real, order="C")
    curls = np.zeros((len(run), 0, frames.shape[1]), real)
    if kernel.has_curls:
        tangents = (frames[..., 6:] * test.panels.rule[1][:, None]).transpose(0, 2, 1)[:, :, None]
        by_axis = tangents[:, :3] * test.basis[1].T + tangents[:, 3:] * test.basis[2].T
        curls = np.ascontiguousarray(by_axis.reshape(len(run), -1, frames.shape[1]), dtype=real)
    factors = np.append(kernel.factors(1.0), 1).astype(real)

    place_in_run = np.empty(len(test.panels), dtype=np.int64)
    place_in_run[run] = np.arange(len(run))
    step = max(1, _ROWS_PER_GROUP // test.basis.shape[2])
    groups, in_group = np.divmod(place_in_run[skipped[:, 0]], step)
    source_runs, in_source_run = np.divmod(skipped[:, 1], sources.run_length)
    order = np.argsort((groups * len(sources.points) + source_runs) * step + in_group)
    skips = np.column_stack([source_runs, in_group, in_source_run, skipped[:, 2]])[order]
    starts = range(0, len(run), step)
    for start, skip in zip(
        starts, np.split(skips, np.searchsorted(groups[order], range(1, len(starts)))), strict=True
    ):
        group = slice(start, start + step)
        rows, local = np.unique(test.space.numbers[run[group]], return_inverse=True)
        entries = np.zeros((len(rows), 2 * sources.size), real)
        test_side = (targets[group], tests[group], curls[group], local)
        source_side = (sources.points, sources.bases, sources.columns)
        regular_entries(factors, kernel.is_combined_value, *test_side, *source_side, skip, entries)
        yield rows, entries.view(np.result_type(real, np.complex64))
