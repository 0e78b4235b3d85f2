"""Dense Galerkin entries by the regular rule, in float32 or float64, for k = 1.

For a group of test patches and a run of source patches, the kernel is evaluated at all pairs of
points in a vectorised loop, and small matrix products take it to the two bases.
"""

import numpy as np

from osrc_fem.kernels.green import compiled, green, inlined, mixed, unpacked
from osrc_fem.support.arrays import Array

# Kernel loops run to a multiple of this, since a scalar remainder costs 30 times more per point.
VECTOR_STEP = 64
TERMS_PER_PASS = 8


@compiled
def _value_kernel(
    factors: Array, target: Array, sources: Array, real: Array, imaginary: Array
) -> None:
    """The common case i·Im(single)·G + ∂G/∂n_y, which needs no normal at the target."""
    x, y, z, coupling, one = target[0], target[1], target[2], factors[1], factors[9]
    for j in range(sources.shape[1]):
        dx, dy, dz = x - sources[0, j], y - sources[1, j], z - sources[2, j]
        square = dx * dx + dy * dy + dz * dz
        inverse = one / np.sqrt(square)
        g_re, g_im, f_re, f_im = green(one, square * inverse, inverse)
        along = dx * sources[3, j] + dy * sources[4, j] + dz * sources[5, j]
        single = coupling * sources[6, j]
        real[j] = -g_im * single - f_re * along
        imaginary[j] = g_re * single - f_im * along


@compiled
def _general_kernel(
    factors: Array, target: Array, sources: Array, values: Array, start: int
) -> None:
    """Rows of `values`, from `start`: the kernel's two parts, then those of 4πG."""
    x, y, z, nx, ny, nz = target[0], target[1], target[2], target[3], target[4], target[5]
    weights, one = unpacked(factors), factors[9]
    real, imaginary = values[0, start:], values[1, start:]
    green_real, green_imaginary = values[2, start:], values[3, start:]
    for j in range(sources.shape[1]):
        dx, dy, dz = x - sources[0, j], y - sources[1, j], z - sources[2, j]
        square = dx * dx + dy * dy + dz * dz
        inverse = one / np.sqrt(square)
        parts = green(one, square * inverse, inverse)
        green_real[j], green_imaginary[j] = parts[0], parts[1]
        real[j], imaginary[j] = mixed(
            weights,
            parts,
            inverse,
            sources[6, j],
            dx * sources[3, j] + dy * sources[4, j] + dz * sources[5, j],
            dx * nx + dy * ny + dz * nz,
            nx * sources[3, j] + ny * sources[4, j] + nz * sources[5, j],
        )


@compiled
def _short_range_kernel(
    factors: Array, polynomial: Array, target: Array, sources: Array, values: Array, start: int
) -> None:
    """As `_general_kernel` for G − G_s, which is real and vanishes beyond the cutoff."""
    x, y, z, nx, ny, nz = target[0], target[1], target[2], target[3], target[4], target[5]
    weights, one, cutoff = unpacked(factors), factors[9], factors[10]
    zero, scale = one - one, (one + one) / (cutoff * cutoff)
    real, imaginary = values[0, start:], values[1, start:]
    green_real, green_imaginary = values[2, start:], values[3, start:]
    # Horner's scheme for G_s and its slope keeps its state in the rows of the result.
    for j in range(sources.shape[1]):
        dx, dy, dz = x - sources[0, j], y - sources[1, j], z - sources[2, j]
        green_real[j] = min((dx * dx + dy * dy + dz * dz) * scale - one, one)
        real[j] = imaginary[j] = zero
    for first in range(0, len(polynomial), TERMS_PER_PASS):
        terms = polynomial[first:]
        for j in range(sources.shape[1]):
            smooth, slope, t = real[j], imaginary[j], green_real[j]
            for power in range(TERMS_PER_PASS):
                smooth, slope = smooth * t + terms[power], slope * t + smooth
            real[j], imaginary[j] = smooth, slope
    for j in range(sources.shape[1]):
        dx, dy, dz = x - sources[0, j], y - sources[1, j], z - sources[2, j]
        square = dx * dx + dy * dy + dz * dz
        inverse = one / np.sqrt(square)
        g, _, f, _ = green(one, square * inverse, inverse)
        inside = one if green_real[j] < one else zero
        g = inside * (g - real[j] / cutoff)
        f = inside * (f - imaginary[j] * (scale + scale) / cutoff)
        green_real[j], green_imaginary[j] = g, zero
        real[j], imaginary[j] = mixed(
            weights,
            (g, zero, f, zero),
            inverse,
            sources[6, j],
            dx * sources[3, j] + dy * sources[4, j] + dz * sources[5, j],
            dx * nx + dy * ny + dz * nz,
            nx * sources[3, j] + ny * sources[4, j] + nz * sources[5, j],
        )


@compiled
def _add_rows(products: Array, rows: Array, sums: Array) -> None:
    """sums[channel, rows] += products, which holds the channels one after another."""
    for index in range(len(products)):
        product, total = products[index], sums[index // len(rows), rows[index % len(rows)]]
        for j in range(len(product)):
            total[j] += product[j]


@compiled
def _along_tangent(curls: Array, tangent: Array, products: Array) -> None:
    """products (rows, points) = curls (3, rows, points) · tangent (3, points)."""
    for row in range(len(products)):
        x, y, z, product = curls[0, row], curls[1, row], curls[2, row], products[row]
        for j in range(len(product)):
            product[j] = x[j] * tangent[0, j] + y[j] * tangent[1, j] + z[j] * tangent[2, j]


@inlined
def _add_entries(blocks: Array, columns: Array, entries: Array) -> None:
    for row in range(blocks.shape[1]):
        real, imaginary, total = blocks[0, row], blocks[1, row], entries[row]
        for j in range(len(columns)):
            total[2 * columns[j]] += real[j]
            total[2 * columns[j] + 1] += imaginary[j]


@compiled
def regular_entries(
    factors: Array,
    is_value_kernel: bool,
    polynomial: Array,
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
    """Add to `entries` (rows, columns × real and imaginary) for m test patches of q points.

    factors: `Kernel.factors`, a one and the cutoff, in the working precision.
    polynomial: the mollifier's, falling and padded to `TERMS_PER_PASS`; empty for G itself.
    targets (m, q, 6): points and normals. tests (m, a, q): weighted test functions.
    test_curls (m, 3a or 0, q): their weighted curls. rows (m, a): where they go.
    sources (runs, 13, e·p padded to `VECTOR_STEP`): runs of e patches of p points, with the point,
        then n dS, dS, X_u du dv and X_v du dv, all over 4π. columns (runs, e·b): where they go.
    bases (3, p, b): the trial functions, and the derivatives that pair with X_u and X_v.
    skipped (n, 4): sorted (run, test patch, source patch in the run, test point) to leave out.
    """
    test_count, test_points = tests.shape[1:]
    source_points, trial_count = bases.shape[1:]
    width = columns.shape[1] // trial_count * source_points
    has_curls, size = test_curls.shape[1] > 0, test_points * width
    # A point's loop overruns into the next point's values, which are written after it.
    values = np.empty((4, size + VECTOR_STEP), tests.dtype)
    products = np.empty((3 * test_count, width), tests.dtype)
    tested = np.empty((2, 4 if has_curls else 1, len(entries), width), tests.dtype)
    blocks = np.empty((3, len(entries), columns.shape[1]), tests.dtype)
    skip = 0
    for run in range(len(sources)):
        run_sources = sources[run]
        tested.reshape(-1)[:] = 0
        for patch in range(len(targets)):
            for point in range(test_points):
                target, start = targets[patch, point], point * width
                if len(polynomial):
                    _short_range_kernel(factors, polynomial, target, run_sources, values, start)
                elif is_value_kernel:
                    _value_kernel(
                        factors, target, run_sources, values[0, start:], values[1, start:]
                    )
                else:
                    _general_kernel(factors, target, run_sources, values, start)
            while skip < len(skipped) and skipped[skip, 0] == run and skipped[skip, 1] == patch:
                start = skipped[skip, 3] * width + skipped[skip, 2] * source_points
                for j in range(start, start + source_points):
                    values[0, j] = values[1, j] = values[2, j] = values[3, j] = 0
                skip += 1
            for part in range(2):
                np.dot(tests[patch], values[part, :size].reshape(-1, width), products[:test_count])
                _add_rows(products[:test_count], rows[patch], tested[part])
                if has_curls:
                    np.dot(test_curls[patch], values[2 + part, :size].reshape(-1, width), products)
                    _add_rows(products, rows[patch], tested[part, 1:])

        for part in range(2):
            by_patch, block = tested[part, 0].reshape(-1, source_points), blocks[part].reshape(-1)
            np.dot(by_patch, bases[0], block.reshape(-1, trial_count))
            for side in range(1, 3 if has_curls else 1):
                tangent, curl_block = run_sources[4 + 3 * side :], blocks[2].reshape(-1)
                _along_tangent(tested[part, 1:], tangent, tested[part, 0])
                np.dot(by_patch, bases[side], curl_block.reshape(-1, trial_count))
                for j in range(len(block)):
                    block[j] -= curl_block[j]
        _add_entries(blocks, columns[run], entries)
