"""Quadrature rules for one patch and one point on or near it.

The patch is cut into up to three sectors that meet at the point's foot. Substituting a sinh
along the far edge and along the radius moves the kernel's singularities away from the
interval, so the cost grows only with the logarithm of the aspect ratio and of 1/distance.
"""

import math
from typing import Any

import numpy as np
from scipy.special import roots_legendre

from osrc_fem.kernels.green import compiled, inlined
from osrc_fem.support.arrays import Array

LONGEST_RULE = 48
MOST_POINTS = 3 * LONGEST_RULE**2
_CORNERS = ((0.0, 0.0), (1.0, 0.0), (0.0, 1.0), (0.0, 0.0))


def _gauss_table() -> Array:
    """[n, 0 or 1, :n] holds the n Gauss points or weights on [0, 1]."""
    table = np.zeros((LONGEST_RULE + 1, 2, LONGEST_RULE))
    for count in range(1, LONGEST_RULE + 1):
        points, weights = roots_legendre(count)
        table[count, :, :count] = (points + 1) / 2, weights / 2
    return table


GAUSS = _gauss_table()


@compiled
def frame_at(coefficients: Array, u: float, v: float, frame: Array) -> None:
    """Fill `frame` (9,) with X, ∂X/∂u and ∂X/∂v; its tail is scratch for the monomials."""
    count = coefficients.shape[1]
    frame[9] = 1.0
    row, total = 1, 1
    while row < count:
        for j in range(total):
            frame[9 + row + j] = frame[9 + row + j - total] * (u - 1 / 3)
        frame[9 + row + total] = frame[8 + row] * (v - 1 / 3)
        row += total + 1
        total += 1
    for component in range(9):
        value = 0.0
        for j in range(count):
            value += coefficients[component, j] * frame[9 + j]
        frame[component] = value


@inlined
def _dot(frame: Array, first: int, second: int) -> Any:
    return (
        frame[first] * frame[second]
        + frame[first + 1] * frame[second + 1]
        + frame[first + 2] * frame[second + 2]
    )


@compiled
def foot(coefficients: Array, point: Array, frame: Array) -> tuple[float, float, float]:
    """(u, v, distance) of the patch's point nearest to `point`, by projected Gauss–Newton."""
    u = v = 1 / 3
    distance = 0.0
    for step in range(12):
        frame_at(coefficients, u, v, frame)
        for axis in range(3):
            frame[axis] = point[axis] - frame[axis]
        distance = math.sqrt(_dot(frame, 0, 0))
        uu, uv, vv = _dot(frame, 3, 3), _dot(frame, 3, 6), _dot(frame, 6, 6)
        pull_u, pull_v = _dot(frame, 0, 3), _dot(frame, 0, 6)
        determinant = max(uu * vv - uv * uv, 1e-30 * uu * vv)
        du = (vv * pull_u - uv * pull_v) / determinant
        dv = (uu * pull_v - uv * pull_u) / determinant
        if min(u + du, v + dv, 1 - u - du - v - dv) < 0:
            best = 1e300
            for edge in range(3):
                start_u, start_v = _CORNERS[edge][0] - u, _CORNERS[edge][1] - v
                side_u = _CORNERS[edge + 1][0] - _CORNERS[edge][0]
                side_v = _CORNERS[edge + 1][1] - _CORNERS[edge][1]
                image_u, image_v = uu * side_u + uv * side_v, uv * side_u + vv * side_v
                along = side_u * pull_u + side_v * pull_v - start_u * image_u - start_v * image_v
                along = min(max(along / (side_u * image_u + side_v * image_v), 0.0), 1.0)
                a, b = start_u + along * side_u, start_v + along * side_v
                misfit = uu * a * a + 2 * uv * a * b + vv * b * b - 2 * (pull_u * a + pull_v * b)
                if misfit < best:
                    best, du, dv = misfit, a, b
        moved = uu * du * du + 2 * uv * du * dv + vv * dv * dv
        if step > 0 and moved < 0.01 * distance * distance:
            break
        u, v = u + du, v + dv
    return u, v, distance


@inlined
def _rule_length(span: float, log_accuracy: float, smooth: float) -> int:
    """Gauss points for an interval `span` long with singularities π/2 off the real axis."""
    singular = log_accuracy / (2 * math.asinh(math.pi / span))
    return min(int(math.sqrt(singular * singular + smooth * smooth) + 0.9), LONGEST_RULE)


@compiled
def polar_rule(
    frame: Array,
    u: float,
    v: float,
    distance: float,
    log_accuracy: float,
    smooth: float,
    gauss: Array,
    rule: Array,
) -> int:
    """Fill the rows of `rule` with u, v and the weights; return the number of points.

    `frame` is that of the foot (u, v), `distance` is zero only for a point of the patch itself,
    and `smooth` is the number of points per direction that the regular part needs.
    Rows 3 and 4 of `rule` are scratch.
    """
    uu, uv, vv = _dot(frame, 3, 3), _dot(frame, 3, 6), _dot(frame, 6, 6)
    jacobian = math.sqrt(max(uu * vv - uv * uv, 1e-30 * uu * vv))
    count = 0
    for edge in range(3):
        start_u, start_v = _CORNERS[edge][0] - u, _CORNERS[edge][1] - v
        side_u = _CORNERS[edge + 1][0] - _CORNERS[edge][0]
        side_v = _CORNERS[edge + 1][1] - _CORNERS[edge][1]
        share = start_u * side_v - start_v * side_u
        if share < 1e-11:
            continue
        image_u, image_v = uu * side_u + uv * side_v, uv * side_u + vv * side_v
        length = math.sqrt(side_u * image_u + side_v * image_v)
        height = share * jacobian / length
        first = (start_u * image_u + start_v * image_v) / length
        scale = math.hypot(height, distance)
        lowest = math.asinh(first / scale)
        span = math.asinh((first + length) / scale) - lowest
        angles = _rule_length(span, log_accuracy, smooth)

        if distance > 0:
            closeness = distance / math.hypot(height, max(-first, first + length))
            depth = math.asinh(1 / closeness)
            radii = _rule_length(0.7 * depth, log_accuracy, smooth)
            for j in range(radii):
                growth = math.exp(depth * gauss[radii, 0, j])
                rule[3, j] = closeness * (growth - 1 / growth) / 2
                rule[4, j] = closeness * (growth + 1 / growth) / 2 * depth * gauss[radii, 1, j]
        else:
            radii = _rule_length(1.0, log_accuracy, smooth)
            for j in range(radii):
                rule[3, j], rule[4, j] = gauss[radii, 0, j], gauss[radii, 1, j]

        for i in range(angles):
            growth = math.exp(lowest + span * gauss[angles, 0, i])
            along = (scale * (growth - 1 / growth) / 2 - first) / length
            weight = share * scale * (growth + 1 / growth) / 2 / length * span * gauss[angles, 1, i]
            ray_u, ray_v = start_u + along * side_u, start_v + along * side_v
            for j in range(radii):
                rule[0, count] = u + rule[3, j] * ray_u
                rule[1, count] = v + rule[3, j] * ray_v
                rule[2, count] = weight * rule[3, j] * rule[4, j]
                count += 1
    return count
