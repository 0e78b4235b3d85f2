"""The multipole series for any number of spheres."""

from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse.linalg import LinearOperator, gmres
from scipy.spatial.distance import pdist

from osrc_fem.exact import radial
from osrc_fem.exact.coupling import Coupling, Spheres, coupling_bytes
from osrc_fem.exact.harmonics import degrees_and_orders, harmonics
from osrc_fem.geometry import Sphere
from osrc_fem.problem import Obstacle, PlaneWave, PointSource
from osrc_fem.support import checks
from osrc_fem.support.arrays import Array
from osrc_fem.support.errors import ConvergenceError, InputError
from osrc_fem.support.memory import available_memory

_MAX_DEGREE = 600  # SciPy's harmonics overflow soon after
_ON_SURFACE = 1e-9
_CHUNK_VALUES = 2_000_000


class SphereSeries:
    """Scattering of a plane wave or point source by soft, hard or impedance spheres.

    u = Σⱼ Σₙₘ cⱼₙᵐ hₙ(k rⱼ)/hₙ(k aⱼ) Yₙᵐ. Each evaluation raises the degree until the values asked
    for change by less than `tol` in the relative L² norm, or raises `ConvergenceError`.
    """

    def __init__(
        self,
        obstacles: Obstacle | Sequence[Obstacle],
        excitation: PlaneWave | PointSource,
        k: float,
        *,
        tol: float = 1e-7,
    ) -> None:
        if not isinstance(excitation, PlaneWave | PointSource):
            raise InputError("The series takes one PlaneWave or PointSource.")
        self.excitation = excitation
        self.k = checks.positive(k, "k")
        self.tol = checks.positive(tol, "tol")
        listed = [obstacles] if isinstance(obstacles, Obstacle) else list(obstacles)
        self._spheres = _scaled_spheres(listed, self.k)
        self._expansions: list[Array] = []
        if isinstance(excitation, PointSource):
            offsets = self.k * np.asarray(excitation.position) - self._spheres.centers
            if (np.linalg.norm(offsets, axis=1) <= self._spheres.sizes).any():
                raise InputError("The point source is inside a sphere. Move it into the fluid.")

    def far_field(self, directions: ArrayLike) -> Array:
        """The scattered far field: (..., 3) → (...)."""
        return self._converged(self._far, checks.directions(directions, "directions"))

    def scattered_field(self, points: ArrayLike) -> Array:
        """The scattered field, NaN inside the spheres: (..., 3) → (...)."""
        return self._converged(self._near, self.k * checks.points(points, "points"))

    def total_field(self, points: ArrayLike) -> Array:
        """The incident plus the scattered field: (..., 3) → (...)."""
        incident = self.excitation.field(checks.points(points, "points"), self.k)
        return incident + self.scattered_field(points)

    def _converged(self, evaluate: Callable[[Array, Array], Array], vectors: Array) -> Array:
        flat = vectors.reshape(-1, 3)

        def values_from(coefficients: Array) -> Array:
            pieces = 1 + len(flat) * coefficients.shape[1] // _CHUNK_VALUES
            return np.concatenate([evaluate(coefficients, p) for p in np.array_split(flat, pieces)])

        while len(self._expansions) < 2:
            self._raise_degree()
        coarse, fine = map(values_from, self._expansions)
        while np.nansum(abs(fine - coarse) ** 2) > self.tol**2 * np.nansum(abs(fine) ** 2):
            self._raise_degree()
            coarse, fine = fine, values_from(self._expansions[-1])
        return fine.reshape(vectors.shape[:-1])

    def _raise_degree(self) -> None:
        """Solve at the next degree, and keep the last two expansions."""
        count, size = len(self._spheres.sizes), self._spheres.sizes.max()
        previous = self._expansions[-1] if self._expansions else np.zeros((count, 0))
        if self._expansions:
            degree = _degree_of(previous) + max(3, int(_degree_of(previous) - size) // 3)
        else:
            degree = int(size + 3 * size ** (1 / 3)) + 2
        if degree > _MAX_DEGREE or coupling_bytes(count, degree) > available_memory():
            raise ConvergenceError(
                f"The series for {count} spheres needs degree {degree} or more for "
                f"tol={self.tol:g}, which is out of reach. Raise tol, or widen the narrowest gap."
            )
        guess = np.pad(previous, ((0, 0), (0, (degree + 1) ** 2 - previous.shape[1])))
        self._expansions = [*self._expansions[-1:], self._solve(degree, guess)]

    def _solve(self, degree: int, guess: Array) -> Array:
        spheres, (n, _) = self._spheres, degrees_and_orders(degree)
        own = spheres.of_value + spheres.of_slope * radial.hankel_slope(degree, spheres.sizes)
        diagonal = own[n].T
        isolated = -self._incident_conditions(degree) / diagonal
        if len(spheres.sizes) == 1:
            return isolated
        coupling = Coupling(spheres, degree)
        system = LinearOperator(
            (guess.size, guess.size),
            lambda flat: flat + (coupling(flat.reshape(guess.shape)) / diagonal).ravel(),
            dtype=complex,
        )
        rtol = max(1e-3 * self.tol, 1e-14)
        flat, failed = gmres(
            system, isolated.ravel(), guess.ravel(), rtol=rtol, restart=300, maxiter=10
        )
        if failed:
            raise ConvergenceError("The series' linear system did not converge. Raise tol.")
        return flat.reshape(guess.shape)

    def _incident_conditions(self, degree: int) -> Array:
        """(s, harmonics): each sphere's boundary condition applied to the incident wave."""
        spheres, wave, (n, _) = self._spheres, self.excitation, degrees_and_orders(degree)
        values, slopes = radial.bessel_times_hankel(degree, spheres.sizes)
        regular = spheres.of_value * values + spheres.of_slope * slopes
        if isinstance(wave, PlaneWave):  # 4π Σ iⁿ jₙ(r) Y(r̂) Y*(d)
            axes = np.array([wave.direction])
            weights = 4 * np.pi * np.exp(1j * spheres.centers @ axes[0]) * _powers_of_i(degree)
            weights = weights * radial.inverse_hankel(degree, spheres.sizes)
        else:  # ik Σ jₙ(r) hₙ(R) Y(r̂) Y*(R̂)
            axes = self.k * np.asarray(wave.position) - spheres.centers
            distances = np.linalg.norm(axes, axis=1)
            weights = 1j * self.k * radial.hankel_ratio(degree, distances, spheres.sizes)
        return wave.amplitude * ((regular * weights)[n] * harmonics(degree, axes).conj()).T

    def _far(self, coefficients: Array, directions: Array) -> Array:
        """hₙ(r) tends to exp(ir)/(iⁿ⁺¹ r)."""
        degree = _degree_of(coefficients)
        limits = radial.inverse_hankel(degree, self._spheres.sizes) / (1j * _powers_of_i(degree))
        n, _ = degrees_and_orders(degree)
        patterns = (coefficients * limits[n].T) @ harmonics(degree, directions)
        return np.sum(patterns * np.exp(-1j * self._spheres.centers @ directions.T), 0) / self.k

    def _near(self, coefficients: Array, points: Array) -> Array:
        degree = _degree_of(coefficients)
        n, _ = degrees_and_orders(degree)
        values = np.zeros(len(points), dtype=complex)
        for center, size, row in zip(
            self._spheres.centers, self._spheres.sizes, coefficients, strict=True
        ):
            radii = np.linalg.norm(points - center, axis=1)
            waves = radial.hankel_ratio(degree, np.maximum(radii, size), np.array([size]))
            values += row @ (waves[n] * harmonics(degree, points - center))
            values[radii < size * (1 - _ON_SURFACE)] = np.nan
        return values


def _degree_of(coefficients: Array) -> int:
    return round(coefficients.shape[1] ** 0.5) - 1


def _powers_of_i(degree: int) -> Array:
    return np.array([1, 1j, -1, -1j])[np.arange(degree + 1) % 4, None]


def _scaled_spheres(obstacles: list[Obstacle], k: float) -> Spheres:
    shapes = []
    for obstacle in obstacles:
        geometry = getattr(obstacle, "geometry", None)
        shapes.append(getattr(geometry, "shape", geometry))
    spheres = [shape for shape in shapes if isinstance(shape, Sphere)]
    if not spheres or len(spheres) < len(shapes):
        raise InputError("The series takes obstacles made of Sphere or of Sphere.mesh().")
    centers = k * np.array([sphere.center for sphere in spheres])
    sizes = k * np.array([sphere.radius for sphere in spheres])
    first, second = np.triu_indices(len(spheres), 1)
    if (pdist(centers) <= sizes[first] + sizes[second]).any():
        raise InputError("Two of the spheres overlap or touch. Move them apart.")
    admittances = [obstacle.admittance for obstacle in obstacles]
    of_value = np.array([1 if beta is None else 1j * beta for beta in admittances])
    return Spheres(centers, sizes, of_value, np.array([beta is not None for beta in admittances]))
