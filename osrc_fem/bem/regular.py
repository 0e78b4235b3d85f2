"""Galerkin rows by the regular rule: the arrays that `regular_entries` works on."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from osrc_fem.bem.body import Body
from osrc_fem.bem.near import NearPairs
from osrc_fem.kernels.galerkin import TERMS_PER_PASS, VECTOR_STEP, regular_entries
from osrc_fem.kernels.green import Kernel
from osrc_fem.kernels.mollifier import Mollifier
from osrc_fem.support.arrays import Array

# These keep the intermediate products in the second-level cache.
_POINTS_PER_RUN = 380
ROWS_PER_GROUP = 300
_FAR_AWAY = 1e3


def source_values(body: Body, origin: Array, dtype: type) -> Array:
    """(m, p, 13) at each point: x − origin, then n dS, dS, X_u du dv and X_v du dv over 4π."""
    panels = body.panels
    frames, areas = panels.frames, panels.weights[..., None] / (4 * np.pi)
    tangents = frames[..., 6:] * (panels.rule[1][:, None] / (4 * np.pi))
    parts = [frames[..., :3] - origin, frames[..., 3:6] * areas, areas, tangents]
    return np.concatenate(parts, axis=-1, dtype=np.finfo(dtype).dtype)


@dataclass(frozen=True, eq=False)
class Sources:
    """Source patches in runs of equal length, padded with points of no weight."""

    points: Array
    bases: Array
    columns: Array
    size: int
    run_length: int

    @classmethod
    def of(cls, values: Array, bases: Array, numbers: Array) -> "Sources":
        """From (m, p, 13) `source_values`, (3, p, b) bases and (m, b) unknowns."""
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


@dataclass(frozen=True, eq=False)
class PatchGroup:
    """A few neighbouring test `patches`, their unknowns `rows`, and their near pairs.

    `near` holds (n, 3) places of patches in the group, source patches, and test points.
    """

    patches: Array
    rows: Array
    near: Array
    kernel: Kernel
    _arguments: tuple[Array, ...]

    def entries(
        self, sources: Sources, near_sources: Array, mollifier: Mollifier | None = None
    ) -> Array:
        """(rows, sources.size) entries without the near pairs; with `mollifier`, of G − G_s.

        `near_sources` are the places among `sources` of the near pairs' patches.
        """
        real = sources.points.dtype
        runs, in_run = np.divmod(near_sources, sources.run_length)
        skipped = np.column_stack([runs, self.near[:, 0], in_run, self.near[:, 2]])
        skipped = skipped[np.argsort(runs * len(self.patches) + self.near[:, 0])]
        factors = np.append(self.kernel.factors(1.0), [1, mollifier.cutoff if mollifier else 0])
        terms = mollifier.coefficients if mollifier else np.zeros(0)
        polynomial = np.append(terms, np.zeros(-len(terms) % TERMS_PER_PASS))[::-1]
        entries = np.zeros((len(self.rows), 2 * sources.size), real)
        targets, tests, curls, local_rows = self._arguments
        regular_entries(
            factors.astype(real),
            self.kernel.is_combined_value,
            polynomial.astype(real),
            targets,
            tests,
            curls,
            local_rows,
            sources.points,
            sources.bases,
            sources.columns,
            skipped,
            entries,
        )
        return entries.view(np.result_type(real, np.complex64))


def groups_of(
    test: Body, run: Array, kernel: Kernel, near: NearPairs, dtype: type, rows: int = ROWS_PER_GROUP
) -> Iterator[PatchGroup]:
    """The patches `run` in groups of about so many `rows`, about the body's centre."""
    real, frames = np.finfo(dtype).dtype, test.panels.frames[run]
    targets = np.concatenate([frames[..., :3] - test.ball[0], frames[..., 3:6]], -1, dtype=real)
    tests = np.multiply(test.basis[0].T, test.panels.weights[run, None], dtype=real, order="C")
    curls = np.zeros((len(run), 0, frames.shape[1]), real)
    if kernel.has_curls:
        tangents = (frames[..., 6:] * test.panels.rule[1][:, None]).transpose(0, 2, 1)[:, :, None]
        by_axis = tangents[:, :3] * test.basis[1].T + tangents[:, 3:] * test.basis[2].T
        curls = np.ascontiguousarray(by_axis.reshape(len(run), -1, frames.shape[1]), dtype=real)

    place_in_run = np.empty(len(test.panels), dtype=np.int64)
    place_in_run[run] = np.arange(len(run))
    step = max(1, rows // test.basis.shape[2])
    owners, in_group = np.divmod(place_in_run[near.tests], step)
    order = np.argsort(owners)
    pairs = np.column_stack([in_group, near.sources, near.places])[order]
    starts = range(0, len(run), step)
    by_group = np.split(pairs, np.searchsorted(owners[order], range(1, len(starts))))
    for start, own_pairs in zip(starts, by_group, strict=True):
        part = slice(start, start + step)
        unknowns, local = np.unique(test.space.numbers[run[part]], return_inverse=True)
        arguments = (targets[part], tests[part], curls[part], local)
        yield PatchGroup(run[part], unknowns, own_pairs, kernel, arguments)
