"""Sparse LU, tuned for finite element matrices on surfaces."""

import numpy as np
from scipy.sparse import csc_array, sparray
from scipy.sparse.linalg import splu

from osrc_fem.support.arrays import Array


class Factorization:
    """The LU factors of an (n, n) matrix with a symmetric pattern."""

    def __init__(self, matrix: sparray) -> None:
        self._dtype = matrix.dtype
        # Definite and complex-shifted matrices need next to no pivoting, and without it the
        # symmetric ordering survives: half the time and fill of SuperLU's defaults.
        self._factors = splu(
            csc_array(matrix),
            permc_spec="MMD_AT_PLUS_A",
            diag_pivot_thresh=1e-3,
            options={"SymmetricMode": True},
        )

    def solve(self, rhs: Array) -> Array:
        """A⁻¹ rhs for (n,) or (n, r) values, real or complex."""
        if np.iscomplexobj(rhs) and self._dtype.kind != "c":
            return self.solve(rhs.real) + 1j * self.solve(rhs.imag)
        return self._factors.solve(rhs.astype(self._dtype, copy=False))


def factorize(matrix: sparray) -> Factorization:
    """Factorise once, to `.solve` many times."""
    return Factorization(matrix)
