"""The result of a solve, and everything that is computed from it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from osrc_fem.bem.field import BemField
from osrc_fem.osrc.local import LocalField
from osrc_fem.osrc.preview import GreenField
from osrc_fem.problem import BoundaryData, Excitation, Obstacle, PlaneWave, enclosing_ball
from osrc_fem.results import Report, ScatteredField, SurfaceField
from osrc_fem.support import checks
from osrc_fem.support.arrays import Array
from osrc_fem.support.errors import InputError

FIELD_TYPES: dict[str, Any] = {"bem": BemField, "osrc": GreenField, "local": LocalField}


@dataclass(frozen=True)
class CrossSections:
    """Power over the incident intensity, in length units squared."""

    scattering: float
    absorption: float
    extinction: float


@dataclass(frozen=True, eq=False, repr=False)
class Solution:
    """The field that `obstacles` scatter or radiate under `excitation`; `solve` makes it."""

    obstacles: Sequence[Obstacle]
    excitation: Excitation
    k: float
    report: Report
    field: ScatteredField

    def __repr__(self) -> str:
        return f"<Solution: {len(self.obstacles)} obstacle(s), k={self.k:g}, {self.report}>"

    def far_field(self, directions: ArrayLike) -> Array:
        """F in u_scattered ≈ exp(ikr)/r · F: (..., 3) directions of any length → (...)."""
        units = checks.directions(directions, "directions")
        values = self.field.far(units.reshape(-1, 3)) if units.size else np.zeros(0, complex)
        return values.reshape(units.shape[:-1])[()]

    def scattered_field(self, points: ArrayLike) -> Array:
        """The outgoing field: (..., 3) points → (...), NaN inside obstacles."""
        array = checks.points(points, "points")
        flat = array.reshape(-1, 3)
        in_fluid = np.ones(len(flat), dtype=bool)
        for obstacle in self.obstacles:
            in_fluid &= ~obstacle.geometry.contains(flat)
        values = np.full(len(flat), complex(np.nan, np.nan))
        if in_fluid.any():
            values[in_fluid] = self.field.near(flat[in_fluid])
        return values.reshape(array.shape[:-1])[()]

    def total_field(self, points: ArrayLike) -> Array:
        """The incident plus the scattered field: (..., 3) points → (...), NaN inside obstacles."""
        array = checks.points(points, "points")
        return self.scattered_field(array) + self.excitation.field(array, self.k)

    def target_strength(self, directions: ArrayLike | None = None) -> Any:
        """20·log₁₀|F| for a unit plane wave, in dB re one length unit squared.

        By default one number, for the direction opposite to the incident one.
        """
        wave = self._plane_wave("Target strength")
        if directions is None:
            return float(self.target_strength(-np.asarray(wave.direction)))
        with np.errstate(divide="ignore"):
            return 20 * np.log10(np.abs(self.far_field(directions) / wave.amplitude))

    def cross_sections(self) -> CrossSections:
        """Scattering ∫|F|² dΩ, absorption ∫ Re β |u|² dS, and their sum, for a unit plane wave.

        The optical theorem gives the same extinction, but loses digits at low frequency.
        """
        intensity = abs(self._plane_wave("A cross section").amplitude) ** 2
        scattering = self._far_field_energy() / intensity
        losses = [(obstacle.admittance or 0j).real for obstacle in self.obstacles]
        absorption = 0.0
        if any(losses):
            for loss, surface in zip(losses, self.surface_fields(), strict=True):
                absorption += loss * float(surface.weights @ abs(surface.pressure) ** 2) / intensity
        return CrossSections(scattering, absorption, scattering + absorption)

    def surface_fields(self) -> list[SurfaceField]:
        """The total pressure and its normal derivative on each obstacle."""
        return list(self._surface_fields)

    @cached_property
    def _surface_fields(self) -> list[SurfaceField]:
        fields = []
        for obstacle, part in zip(self.obstacles, self.field.on_surfaces(), strict=True):
            pressure = part.pressure + self.excitation.field(part.points, self.k)
            derivative = part.normal_derivative + self.excitation.normal_derivative(
                part.points, part.normals, self.k
            )
            if not isinstance(self.excitation, BoundaryData):
                # The boundary condition gives one of the two exactly.
                if obstacle.admittance is None:
                    pressure = np.zeros_like(pressure)
                else:
                    derivative = -1j * self.k * obstacle.admittance * pressure
            fields.append(replace(part, pressure=pressure, normal_derivative=derivative))
        return fields

    def _plane_wave(self, quantity: str) -> PlaneWave:
        if not isinstance(self.excitation, PlaneWave) or self.excitation.amplitude == 0:
            raise InputError(
                f"{quantity} is defined for an incident PlaneWave of non-zero amplitude. "
                "Use far_field(directions) for this excitation."
            )
        return self.excitation

    def _far_field_energy(self) -> float:
        """∫|F|² dΩ by a product rule that is exact for the scene's spherical harmonics."""
        _, radius = enclosing_ball(self.obstacles)
        size = self.k * radius
        rings = int(size + 3 * size ** (1 / 3)) + 6
        heights, weights = np.polynomial.legendre.leggauss(rings)
        angles = np.arange(2 * rings) * np.pi / rings
        energy = 0.0
        for part in np.array_split(np.arange(rings), 1 + rings**2 // 500_000):
            z = heights[part, None]
            across = np.sqrt(1 - z**2)
            components = np.broadcast_arrays(across * np.cos(angles), across * np.sin(angles), z)
            far_field = self.far_field(np.stack(components, axis=-1))
            energy += weights[part] @ np.sum(np.abs(far_field) ** 2, axis=1)
        return float(energy * np.pi / rings)
