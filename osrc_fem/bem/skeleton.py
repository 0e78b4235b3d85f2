"""Interactions between well separated bodies, through a few equivalent sources each.

Waves from outside a proxy sphere are interpolated, on the body, from their values at a set of
skeleton points. By reciprocity the body radiates beyond that sphere like monopoles at the same
points. Congruent bodies share the skeleton and both maps.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack, qr, solve_triangular
from scipy.spatial.distance import cdist

from osrc_fem.bem.body import Body, copies_of, offsets_of
from osrc_fem.bem.dense import monopole_block
from osrc_fem.bem.directions import spread_directions
from osrc_fem.kernels.cloud import Cloud
from osrc_fem.kernels.green import Kernel
from osrc_fem.kernels.sums import point_sum
from osrc_fem.support.arrays import Array
from osrc_fem.support.threads import parallel_map

SMALLEST_PROXY_RATIO = 2.0
_OVERSAMPLING = 1.3


def multipole_count(radius: float, proxy_radius: float, accuracy: float) -> int:
    """The spherical waves that reach a ball from beyond the proxy sphere: a bound on the rank."""
    digits = -np.log10(accuracy)
    oscillating = radius + 1.5 * digits ** (2 / 3) * radius ** (1 / 3)
    return int((max(oscillating, digits / np.log10(proxy_radius / radius)) + 2) ** 2)


@dataclass(frozen=True, eq=False)
class _Skeleton:
    """(r, 3) points about the body's centre; (size, r) and (r, size) maps."""

    points: Array
    receiving: Array
    radiating: Array


def _skeleton(body: Body, proxy_radius: float, accuracy: float, dtype: type) -> _Skeleton:
    center, radius = body.ball
    count = int(_OVERSAMPLING * multipole_count(radius, proxy_radius, accuracy))
    proxies = proxy_radius * spread_directions(count)

    # Points below the surface too: its values alone fail at interior resonances.
    chosen = np.random.default_rng(0).permutation(body.point_count)[:count]
    frames = body.panels.frames.reshape(-1, 12)[chosen]
    on_surface = frames[:, :3] - center
    below = on_surface - min(0.3 * body.equivalent_radius, 1.0) * frames[:, 3:6]
    candidates = np.concatenate([on_surface, below])
    distances = cdist(candidates, proxies)
    waves = np.exp(1j * distances) / (4 * np.pi * distances)

    # A small body scatters the incident gradient as strongly as the value.
    threshold = accuracy * min(1.0, radius + radius / proxy_radius)
    gram = waves.conj() @ waves.T
    _, pivots, rank, _ = lapack.zpstrf(gram, tol=max(threshold**2, 1e-15) * gram.real.max())
    kept = pivots[: min(rank, count)] - 1
    basis, upper = qr(waves[kept].conj().T, mode="economic", check_finite=False)

    def from_skeleton(kernel: Kernel) -> Array:
        tested = monopole_block(body, kernel, center + proxies) @ basis
        return solve_triangular(upper.conj(), tested.T, check_finite=False).T.astype(dtype)

    robin = body.admittance
    receiving = Kernel(single=1) if robin is None else Kernel(single=1j * robin, adjoint=1)
    radiating = Kernel(single=-1j * body.coupling, adjoint=1)
    return _Skeleton(candidates[kept], from_skeleton(receiving), from_skeleton(radiating).T)


class SkeletonBlock:
    """The operator among `bodies`, less each body's own block and the (n, 2) `close` pairs."""

    def __init__(
        self, bodies: Sequence[Body], proxy_radii: Array, close: Array, accuracy: float, dtype: type
    ) -> None:
        groups = copies_of(bodies)
        self._skeletons = parallel_map(
            lambda group: _skeleton(bodies[group[0]], proxy_radii[group[0]], accuracy, dtype),
            groups,
        )
        unknowns = offsets_of([body.size for body in bodies])
        self._unknowns = [np.stack([np.r_[unknowns[i]] for i in group]) for group in groups]
        points, owners = [], []
        for group, skeleton in zip(groups, self._skeletons, strict=True):
            unturned = skeleton.points @ bodies[group[0]].rotation
            points += [bodies[i].ball[0] + unturned @ bodies[i].rotation.T for i in group]
            owners.append(np.repeat(group, len(unturned)))
        self._points = offsets_of([len(part) for part in owners])
        cloud, labels = Cloud(np.concatenate(points)), np.concatenate(owners)
        itself = np.repeat(np.arange(len(bodies)), 2).reshape(-1, 2)
        self._sum = point_sum(
            cloud,
            cloud,
            1.0,
            accuracy / 10,
            source_groups=labels,
            target_groups=labels,
            excluded=np.concatenate([itself, close]),
        )
        self._dtype = dtype

    def __matmul__(self, densities: Array) -> Array:
        """(n, r) → (n, r)."""
        columns = densities.T.astype(self._dtype)
        strengths = [
            (columns[:, unknowns] @ skeleton.radiating.T).reshape(len(columns), -1)
            for unknowns, skeleton in zip(self._unknowns, self._skeletons, strict=True)
        ]
        incident = self._sum.apply(np.concatenate(strengths, axis=1))[0].astype(self._dtype)
        products = np.empty_like(columns)
        for unknowns, points, skeleton in zip(
            self._unknowns, self._points, self._skeletons, strict=True
        ):
            values = incident[:, points].reshape(len(columns), len(unknowns), -1)
            products[:, unknowns] = values @ skeleton.receiving.T
        return products.T
