"""Edge flips towards a Delaunay triangulation, where they leave the geometry as it is."""

import numpy as np
from numba import njit

from osrc_fem.support.arrays import Array

Vector = tuple[float, float, float]

# Keeps the two diagonals of a rectangle from being swapped for ever.
_MARGIN = 1e-6
_MOST_SWEEPS = 1000
# A flip on a form may not leave one triangle with less than this share of the pair's solid angle.
_LEAST_SHARE = 0.1
# Flat triangles are coplanar only if their diagonals pass within this fraction of their length.
_GREATEST_SKEW = 1e-4


@njit(cache=True, nogil=True)
def _cotangent(points: Array, apex: int, first: int, second: int) -> float:
    """The cotangent of the angle at `apex`, in any dimension."""
    uu = uv = vv = 0.0
    for axis in range(points.shape[1]):
        u, v = points[first, axis] - points[apex, axis], points[second, axis] - points[apex, axis]
        uu, uv, vv = uu + u * u, uv + u * v, vv + v * v
    return uv / np.sqrt(max(uu * vv - uv * uv, 1e-30 * uu * vv, 1e-300))


@njit(cache=True, nogil=True)
def _normal(points: Array, a: int, b: int, c: int) -> Vector:
    ux, uy, uz = (
        points[b, 0] - points[a, 0],
        points[b, 1] - points[a, 1],
        points[b, 2] - points[a, 2],
    )
    vx, vy, vz = (
        points[c, 0] - points[a, 0],
        points[c, 1] - points[a, 1],
        points[c, 2] - points[a, 2],
    )
    return uy * vz - uz * vy, uz * vx - ux * vz, ux * vy - uy * vx


@njit(cache=True, nogil=True)
def _keeps_geometry(points: Array, a: int, b: int, c: int, d: int, tolerance: float) -> bool:
    """Whether the diagonal cd can replace ab. A negative tolerance marks a form's unit points."""
    left, right = _normal(points, a, d, c), _normal(points, d, b, c)
    left_cone = right_cone = agreement = area = skew = span = 0.0
    for axis in range(3):
        if tolerance < 0 and points[a, axis] == 0 and points[b, axis] == 0:
            return False
        left_cone += left[axis] * points[c, axis]
        right_cone += right[axis] * points[c, axis]
        agreement += left[axis] * right[axis]
        area += (left[axis] + right[axis]) ** 2
        skew += (left[axis] + right[axis]) * (points[c, axis] - points[a, axis])
        span += (points[b, axis] - points[a, axis]) ** 2
    if tolerance < 0:
        return min(left_cone, right_cone) > _LEAST_SHARE * (left_cone + right_cone) > 0
    return agreement > 0 and skew**2 <= area * min(tolerance**2, _GREATEST_SKEW**2 * span)


@njit(cache=True, nogil=True)
def _flip(
    metric: Array, points: Array, corners: Array, twins: Array, free: Array, tolerance: float
) -> None:
    pending = np.ones(len(corners), dtype=np.bool_)
    for _ in range(_MOST_SWEEPS):
        flipped = False
        for ab in range(len(corners)):
            ba = twins[ab]
            if not (pending[ab] and free[ab // 3] and free[ba // 3]):
                continue
            pending[ab] = pending[ba] = False
            bc, ca = ab - ab % 3 + (ab + 1) % 3, ab - ab % 3 + (ab + 2) % 3
            ad, db = ba - ba % 3 + (ba + 1) % 3, ba - ba % 3 + (ba + 2) % 3
            a, b, c, d = corners[ab], corners[bc], corners[ca], corners[db]
            if _cotangent(metric, c, a, b) + _cotangent(metric, d, a, b) > -_MARGIN:
                continue
            if not _keeps_geometry(points, a, b, c, d, tolerance):
                continue
            spoke = twins[bc]
            while spoke != ca and corners[twins[spoke]] != d:
                spoke = twins[spoke - spoke % 3 + (spoke + 2) % 3]
            if spoke != ca:
                continue
            # (a, b, c) becomes (a, d, c), and (b, a, d) becomes (b, c, d).
            corners[bc], corners[ad] = d, c
            for side, twin in ((ab, twins[ad]), (ba, twins[bc]), (bc, ad)):
                twins[side], twins[twin] = twin, side
            pending[ab] = pending[ba] = pending[ca] = pending[db] = flipped = True
        if not flipped:
            break


def flip_on_form(metric: Array, unit: Array, triangles: Array, twins: Array) -> None:
    """Flip in place by the angles between the `metric` points. Seams stay."""
    _flip(metric, unit, triangles.reshape(-1), twins, np.ones(len(triangles), dtype=bool), -1.0)


def flip_coplanar(
    vertices: Array, triangles: Array, twins: Array, free: Array, tolerance: float
) -> None:
    """Flip in place between `free` triangles, if the surface moves by at most `tolerance`."""
    points = vertices - vertices[0]
    _flip(points, points, triangles.reshape(-1), twins, free, tolerance)
