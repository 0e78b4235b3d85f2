"""Integrals of a kernel times each monomial over one patch, for one target point.

Results have one row for each kernel's real and imaginary part. With `curls`, eight rows follow
for G·(∂X/∂α at the target)·(∂X/∂β at the source), with α and β running over u and v.
"""

import math

import numpy as np

from osrc_fem.kernels.green import compiled, green, mixed, unpacked
from osrc_fem.kernels.polar import MOST_POINTS, foot, frame_at, polar_rule
from osrc_fem.support.arrays import Array

_LANES = 8  # Rules are padded to whole vectors.
_MOST_MONOMIALS = 64


@compiled
def _sample_patch(
    coefficients: Array, rule: Array, monomials: Array, frames: Array, elements: Array
) -> None:
    """At the rule's points: monomials, frames (X, X_u, X_v) and elements (n dS, dS, du dv)/4π."""
    count = frames.shape[1]
    for j in range(count):
        monomials[0, j] = 1.0
    row, total = 1, 1
    while row < monomials.shape[0]:
        for i in range(total + 1):
            lower, axis = row + min(i, total - 1) - total, i // total
            result, factor, coordinate = monomials[row + i], monomials[lower], rule[axis]
            for j in range(count):
                result[j] = factor[j] * (coordinate[j] - 1 / 3)
        row += total + 1
        total += 1
    np.dot(coefficients, monomials[: coefficients.shape[1]], frames)
    for j in range(count):
        weight = rule[2, j] / (4 * math.pi)
        x = (frames[4, j] * frames[8, j] - frames[5, j] * frames[7, j]) * weight
        y = (frames[5, j] * frames[6, j] - frames[3, j] * frames[8, j]) * weight
        z = (frames[3, j] * frames[7, j] - frames[4, j] * frames[6, j]) * weight
        elements[0, j], elements[1, j], elements[2, j] = x, y, z
        elements[3, j], elements[4, j] = math.sqrt(x * x + y * y + z * z), weight


@compiled
def _sample_green(k: float, target: Array, frames: Array, values: Array) -> None:
    """Rows of `values`: the four parts from `green`, and 1/r."""
    x, y, z = target[0], target[1], target[2]
    for j in range(frames.shape[1]):
        dx, dy, dz = x - frames[0, j], y - frames[1, j], z - frames[2, j]
        r = math.sqrt(dx * dx + dy * dy + dz * dz + 1e-80)
        inverse = 1 / r
        values[0, j], values[1, j], values[2, j], values[3, j] = green(k, r, inverse)
        values[4, j] = inverse


@compiled
def _sample_integrands(
    factors: Array, target: Array, frames: Array, elements: Array, values: Array, rows: Array
) -> None:
    x, y, z, nx, ny, nz = target[0], target[1], target[2], target[3], target[4], target[5]
    for kernel in range(len(factors)):
        weights, real, imaginary = unpacked(factors[kernel]), rows[2 * kernel], rows[2 * kernel + 1]
        for j in range(frames.shape[1]):
            dx, dy, dz = x - frames[0, j], y - frames[1, j], z - frames[2, j]
            real[j], imaginary[j] = mixed(
                weights,
                (values[0, j], values[1, j], values[2, j], values[3, j]),
                values[4, j],
                elements[3, j],
                dx * elements[0, j] + dy * elements[1, j] + dz * elements[2, j],
                dx * nx + dy * ny + dz * nz,
                nx * elements[0, j] + ny * elements[1, j] + nz * elements[2, j],
            )
    for pair in range(len(rows) // 2 - len(factors)):
        alpha, beta = 6 + 3 * (pair // 2), 3 + 3 * (pair % 2)
        tx, ty, tz = target[alpha], target[alpha + 1], target[alpha + 2]
        sx, sy, sz = frames[beta], frames[beta + 1], frames[beta + 2]
        real, imaginary = rows[2 * (len(factors) + pair)], rows[2 * (len(factors) + pair) + 1]
        for j in range(frames.shape[1]):
            metric = (tx * sx[j] + ty * sy[j] + tz * sz[j]) * elements[4, j]
            real[j], imaginary[j] = metric * values[0, j], metric * values[1, j]


@compiled
def polar_moments(
    k: float,
    factors: Array,
    coefficients: Array,
    patches: Array,
    targets: Array,
    feet: Array,
    log_accuracy: float,
    smooth: Array,
    gauss: Array,
    moments: Array,
) -> None:
    """Fill `moments` (n, rows, monomials) for n pairs of a patch and a target near it.

    A target is 12 numbers: point, normal and two tangents. `feet` (n, 3) holds u, v and distance
    0 for a target on its patch; a negative distance asks for a search, whose result is stored.
    """
    kept = moments.shape[2]
    monomial_count = max(kept, coefficients.shape[2])
    rule, frame = np.empty((5, MOST_POINTS + _LANES)), np.empty(9 + _MOST_MONOMIALS)
    heights = (monomial_count, 9, 5, 5, moments.shape[1])
    scratch = np.empty((5, (MOST_POINTS + _LANES) * max(monomial_count, 12)))
    for pair in range(len(patches)):
        patch, target = coefficients[patches[pair]], targets[pair]
        u, v, distance = feet[pair, 0], feet[pair, 1], feet[pair, 2]
        if distance < 0:
            u, v, distance = foot(patch, target, frame)
            feet[pair, 0], feet[pair, 1], feet[pair, 2] = u, v, distance
            distance = max(distance, 1e-8 * (abs(frame[3]) + abs(frame[4]) + abs(frame[5])))
        else:
            frame_at(patch, u, v, frame)
        used = polar_rule(frame, u, v, distance, log_accuracy, smooth[patches[pair]], gauss, rule)
        count = -(-used // _LANES) * _LANES
        for j in range(used, count):
            rule[0, j], rule[1, j], rule[2, j] = rule[0, 0], rule[1, 0], 0.0
        monomials = scratch[0, : heights[0] * count].reshape(heights[0], count)
        frames = scratch[1, : heights[1] * count].reshape(heights[1], count)
        elements = scratch[2, : heights[2] * count].reshape(heights[2], count)
        values = scratch[3, : heights[3] * count].reshape(heights[3], count)
        rows = scratch[4, : heights[4] * count].reshape(heights[4], count)
        _sample_patch(patch, rule, monomials, frames, elements)
        _sample_green(k, target, frames, values)
        _sample_integrands(factors, target, frames, elements, values, rows)
        np.dot(rows, monomials[:kept].T, moments[pair])


@compiled
def _mollify(k: float, cutoff: float, mollified: Array, values: Array) -> None:
    """Turn the values of G into those of the mollified kernel, which differs within `cutoff`."""
    for j in range(values.shape[1]):
        if values[4, j] * cutoff > 1:
            t = 2 / (values[4, j] * cutoff) ** 2 - 1
            real = slope = 0.0
            for power in range(len(mollified) - 1, -1, -1):
                slope = slope * t + real
                real = real * t + mollified[power]
            values[0, j], values[2, j] = real / cutoff, 4 * slope / cutoff**3
        if values[4, j] > 1e4 * k:
            values[3, j] = -(k**3) / 3  # its limit, where the formula cancels


@compiled
def rule_moments(
    k: float,
    factors: Array,
    coefficients: Array,
    patches: Array,
    targets: Array,
    rule: Array,
    cutoff: float,
    mollified: Array,
    moments: Array,
) -> None:
    """As `polar_moments` with the fixed `rule` (3, q). Sort the pairs by patch."""
    kept, count = moments.shape[2], rule.shape[1]
    monomials = np.empty((max(kept, coefficients.shape[2]), count))
    frames, elements, values = np.empty((9, count)), np.empty((5, count)), np.empty((5, count))
    rows = np.empty((moments.shape[1], count))
    for pair in range(len(patches)):
        if pair == 0 or patches[pair] != patches[pair - 1]:
            _sample_patch(coefficients[patches[pair]], rule, monomials, frames, elements)
        _sample_green(k, targets[pair], frames, values)
        _mollify(k, cutoff, mollified, values)
        _sample_integrands(factors, targets[pair], frames, elements, values, rows)
        np.dot(rows, monomials[:kept].T, moments[pair])
