"""The Padé approximant of the square root, with its branch cut rotated off the real axis."""

import numpy as np

from osrc_fem.support.arrays import Array


def pade_coefficients(terms: int, angle: float) -> tuple[complex, Array, Array]:
    """C₀ and the (terms,) arrays A, B of √(1 + X) ≈ C₀ + Σ AⱼX / (1 + BⱼX).

    Rotating the cut by `angle` (radians) makes the fit hold for X < -1 too, where the root is
    imaginary and the wave evanescent.
    """
    phases = np.arange(1, terms + 1) * np.pi / (2 * terms + 1)
    numerators, poles = 2 * np.sin(phases) ** 2 / (2 * terms + 1), np.cos(phases) ** 2
    turn = np.exp(-1j * angle)
    half_turn = np.exp(-0.5j * angle)
    denominators = 1 + poles * (turn - 1)
    constant = (1 + np.sum(numerators * (turn - 1) / denominators)) / half_turn
    return complex(constant), half_turn * numerators / denominators**2, turn * poles / denominators
