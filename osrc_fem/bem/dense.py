"""Dense Galerkin blocks between two bodies, or between a body and point sources."""

import threading
from dataclasses import dataclass

import numpy as np

from osrc_fem.bem.body import Body
from osrc_fem.bem.near import find_pairs, near_body_pairs, patch_runs, singular_blocks
from osrc_fem.kernels.galerkin import regular_entries
from osrc_fem.kernels.green import Kernel
from osrc_fem.support.arrays import Array
from osrc_fem.support.threads import parallel_map

_POINTS_PER_RUN = 512  # keeps the kernel values of one test patch in the cache
_ENTRIES_PER_TASK = 8_000_000


@dataclass(frozen=True, eq=False)
class _Sources:
    """The arguments of `regular_entries` that describe the source side."""

    points: Array
    bases: Array
    columns: Array
    size: int


def dense_block(test: Body, source: Body, by_parts: bool, dtype: type) -> Array:
    """The (test.size, source.size) Galerkin matrix."""
    kernel = test.kernel_from(source, by_parts or test is source)
    sources = _patch_sources(source, test.ball[0], np.finfo(dtype).dtype)
    matrix: Array = np.zeros((test.size, source.size), dtype)
    has_near_pairs = bool(near_body_pairs([test], [source], 0.0))
    lock = threading.Lock()

    def assemble(run: Array) -> None:
        run = np.sort(run)
        skipped = np.zeros((0, 3), dtype=np.int64)
        if has_near_pairs:
            pairs = find_pairs(test, source, run, source.panels.reach)
            skipped = np.column_stack(
                [np.searchsorted(run, pairs.tests), pairs.sources, pairs.places]
            )
            skipped = skipped[np.argsort(pairs.tests, kind="stable")]
        rows, entries = _regular_rows(test, run, kernel, sources, skipped)
        if len(skipped):
            near = singular_blocks(test, source, kernel, pairs)
            near_rows = np.searchsorted(rows, test.space.numbers[near.tests])
            places = near_rows[:, :, None] * source.size + source.space.numbers[near.sources, None]
            np.add.at(entries.reshape(-1), places.ravel(), near.values.astype(dtype).ravel())
        with lock:
            matrix[rows] += entries

    pieces = 1 + matrix.size // _ENTRIES_PER_TASK
    runs = patch_runs(test)
    parts = [part for run in runs for part in np.array_split(run, -(-pieces // len(runs)))]
    parallel_map(assemble, [part for part in parts if len(part)])
    return matrix


def monopole_block(test: Body, kernel: Kernel, points: Array) -> Array:
    """(test.size, n) integrals of the basis times `kernel`, for n distant points."""
    sources = np.zeros((1, 13, len(points)))
    sources[0, :3], sources[0, 6] = (points - test.ball[0]).T, 1 / (4 * np.pi)
    columns = np.arange(len(points)).reshape(1, -1, 1)
    everything = np.arange(len(test.panels))
    side = _Sources(sources, np.ones((3, 1, 1)), columns, len(points))
    return _regular_rows(test, everything, kernel, side, np.zeros((0, 3), dtype=np.int64))[1]


def _patch_sources(body: Body, origin: Array, real: np.dtype) -> _Sources:
    panels = body.panels
    frames, areas = panels.frames, panels.weights[..., None] / (4 * np.pi)
    tangents = frames[..., 6:] * (panels.rule[1][:, None] / (4 * np.pi))
    parts = [frames[..., :3] - origin, frames[..., 3:6] * areas, areas, tangents]
    values = np.concatenate(parts, axis=-1, dtype=real)

    # Runs of a multiple of 16 patches fill whole vectors; the padding has no weight.
    run_length = 16 * max(1, min(_POINTS_PER_RUN // frames.shape[1], len(panels) + 15) // 16)
    padding = -len(panels) % run_length
    filler = np.zeros((padding, *values.shape[1:]), real)
    filler[..., 0] = 4 * (np.abs(values[..., :3]).max() + body.ball[1] + 1)
    values = np.concatenate([values, filler]).reshape(-1, run_length * frames.shape[1], 13)
    columns = np.pad(body.space.numbers, ((0, padding), (0, 0)))
    return _Sources(
        np.ascontiguousarray(values.transpose(0, 2, 1)),
        body.basis.astype(real),
        columns.reshape(len(values), run_length, -1),
        body.size,
    )


def _regular_rows(
    test: Body, run: Array, kernel: Kernel, sources: _Sources, skipped: Array
) -> tuple[Array, Array]:
    """The unknowns of the patches `run`, and those patches' share of their rows."""
    real = sources.points.dtype
    frames = test.panels.frames[run]
    targets = np.concatenate([frames[..., :3] - test.ball[0], frames[..., 3:6]], -1, dtype=real)
    tests = np.multiply(test.basis[0].T, test.panels.weights[run, None], dtype=real, order="C")
    curls = np.zeros((len(run), 0, frames.shape[1]), real)
    if kernel.has_curls:
        tangents = frames[..., 6:].reshape(len(run), -1, 2, 3) * test.panels.rule[1][:, None, None]
        by_axis = np.einsum("mqsx,sqa->mxaq", tangents, test.basis[1:])
        curls = np.ascontiguousarray(by_axis.reshape(len(run), -1, frames.shape[1]), dtype=real)
    rows, local = np.unique(test.space.numbers[run], return_inverse=True)
    entries = np.zeros((len(rows), sources.size, 2), real)
    factors = np.append(kernel.factors(1.0), 1).astype(real)
    regular_entries(
        factors,
        kernel.is_combined_value,
        *(targets, tests, curls, local),
        *(sources.points, sources.bases, sources.columns),
        skipped,
        entries,
    )
    return rows, entries.view(np.result_type(real, np.complex64))[..., 0]
