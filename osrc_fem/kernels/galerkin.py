"""Dense Galerkin entries by the regular rule, in float32 or float64, for k = 1.

For one test patch and a run of source patches, the kernel is evaluated at all pairs of points
in a vectorised loop, and two small matrix products take it to the two bases.
"""

import numpy as np

from osrc_fem.kernels.green import compiled, green, mixed, unpacked
from osrc_fem.support.arrays import Array


@compiled
def _value_kernel(factors: Array, target: Array, sources: Array, values: Array) -> None:
    """The common case i·Im(single)·G + ∂G/∂n_y, which needs no normal at the target."""
    x, y, z, coupling, one = target[0], target[1], target[2], factors[1], factors[9]
    for j in range(values.shape[1]):
        dx, dy, dz = x - sources[0, j], y - sources[1, j], z - sources[2, j]
        square = dx * dx + dy * dy + dz * dz
        inverse = one / np.sqrt(square)
        g_re, g_im, f_re, f_im = green(one, square * inverse, inverse)
        along = dx * sources[3, j] + dy * sources[4, j] + dz * sources[5, j]
        single = coupling * sources[6, j]
        values[0, j] = -g_im * single - f_re * along
        values[1, j] = g_re * single - f_im * along


@compiled
def _general_kernel(
    factors: Array, target: Array, sources: Array, values: Array, greens: Array
) -> None:
    x, y, z, nx, ny, nz = target[0], target[1], target[2], target[3], target[4], target[5]
    weights, one = unpacked(factors), factors[9]
    for j in range(values.shape[1]):
        dx, dy, dz = x - sources[0, j], y - sources[1, j], z - sources[2, j]
        square = dx * dx + dy * dy + dz * dz
        inverse = one / np.sqrt(square)
        parts = green(one, square * inverse, inverse)
        greens[0, j], greens[1, j] = parts[0], parts[1]
        values[0, j], values[1, j] = mixed(
            weights,
            parts,
            inverse,
            sources[6, j],
            dx * sources[3, j] + dy * sources[4, j] + dz * sources[5, j],
            dx * nx + dy * ny + dz * nz,
            nx * sources[3, j] + ny * sources[4, j] + nz * sources[5, j],
        )


@compiled
def _along_tangent(curls: Array, tangent: Array, products: Array) -> None:
    """products (rows, points) = curls (3·rows, points) · tangent (3, points)."""
    rows = len(products)
    for row in range(rows):
        x, y, z, product = curls[row], curls[rows + row], curls[2 * rows + row], products[row]
        for j in range(products.shape[1]):
            product[j] = x[j] * tangent[0, j] + y[j] * tangent[1, j] + z[j] * tangent[2, j]


@compiled
def regular_entries(
    factors: Array,
    is_value_kernel: bool,
    targets: Array,
    tests: Array,
    test_curls: Array,
    rows: Array,
    sources: Array,
    bases: Array,
    columns: Array,
    skipped: Array,
    entries: Array,
) -> None:
    """Add to `entries` (rows, columns, real or imaginary) for m test patches of q points.

    factors: `Kernel.factors` and a one, in the working precision.
    targets (m, q, 6): points and normals. tests (m, a, q): weighted test functions.
    test_curls (m, 3a or 0, q): their weighted curls. rows (m, a): where they go.
    sources (runs, 13, e·p): runs of e patches of p points, with the point, then n dS, dS,
        X_u du dv and X_v du dv, all over 4π. columns (runs, e, b): where they go.
    bases (3, p, b): the trial functions, and the derivatives that pair with X_u and X_v.
    skipped (n, 3): sorted (test patch, source patch, test point) to leave out.
    """
    test_count, test_points = tests.shape[1:]
    run_length, trial_count = columns.shape[1:]
    source_points, width = bases.shape[1], sources.shape[2]
    has_curls = test_curls.shape[1] > 0
    values = np.empty((test_points, 2, width), tests.dtype)
    greens = np.empty_like(values)
    tested = np.empty((test_count, 2 * width), tests.dtype)
    curls = np.empty((3 * test_count, 2 * width), tests.dtype)
    blocks = np.empty((3, test_count * 2 * run_length, trial_count), tests.dtype)
    flat_values, flat_greens = values.reshape(test_points, -1), greens.reshape(test_points, -1)
    by_patch, by_part = tested.reshape(-1, source_points), tested.reshape(-1, width)
    curls_by_part, sums = curls.reshape(-1, width), blocks.reshape(3, -1)
    skip = 0
    for patch in range(len(targets)):
        for run in range(len(sources)):
            run_sources = sources[run]
            for point in range(test_points):
                target = targets[patch, point]
                if is_value_kernel:
                    _value_kernel(factors, target, run_sources, values[point])
                else:
                    _general_kernel(factors, target, run_sources, values[point], greens[point])
            while skip < len(skipped) and skipped[skip, 0] == patch:
                first = (skipped[skip, 1] - run * run_length) * source_points
                if first >= width:
                    break
                point = skipped[skip, 2]
                for j in range(first, first + source_points):
                    values[point, 0, j] = values[point, 1, j] = 0
                    greens[point, 0, j] = greens[point, 1, j] = 0
                skip += 1

            np.dot(tests[patch], flat_values, tested)
            np.dot(by_patch, bases[0], blocks[0])
            if has_curls:
                np.dot(test_curls[patch], flat_greens, curls)
                for side in range(1, 3):
                    _along_tangent(curls_by_part, run_sources[4 + 3 * side : 7 + 3 * side], by_part)
                    np.dot(by_patch, bases[side], blocks[side])
                for j in range(sums.shape[1]):
                    sums[0, j] -= sums[1, j] + sums[2, j]

            places = columns[run].reshape(-1)
            for test in range(test_count):
                row, start = entries[rows[patch, test]], 2 * test * len(places)
                for j in range(len(places)):
                    row[places[j], 0] += sums[0, start + j]
                    row[places[j], 1] += sums[0, start + len(places) + j]
