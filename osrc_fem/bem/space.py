"""Continuous Lagrange elements of one order on one triangulation."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from osrc_fem.geometry import triangle
from osrc_fem.support.arrays import Array


@dataclass(frozen=True, eq=False)
class Space:
    """Piecewise polynomials of `order` on (m, 3) triangles; an unknown is a value at a node."""

    triangles: Array
    order: int

    @cached_property
    def numbers(self) -> Array:
        """(m, b) unknowns of each triangle."""
        return triangle.number_nodes(self.triangles, self.order)

    @cached_property
    def size(self) -> int:
        return int(self.numbers.max()) + 1

    @cached_property
    def _summation(self) -> sparse.csc_array:
        count = self.numbers.size
        parts = (np.ones(count), self.numbers.ravel(), np.arange(count + 1))
        return sparse.csc_array(parts, shape=(self.size, count))

    def summed(self, local: Array) -> Array:
        """Add (m, b, ...) contributions of the triangles into (size, ...)."""
        flat = local.reshape(self.numbers.size, -1)
        return (self._summation @ flat).reshape(self.size, *local.shape[2:])

    def at_nodes(self, local: Array) -> Array:
        """(size, ...) values of a continuous function, from its (m, b, ...) values."""
        values = np.empty((self.size, *local.shape[2:]), dtype=local.dtype)
        values[self.numbers] = local
        return values

    @cached_property
    def lower(self) -> "Space":
        """The subspace of one order less."""
        return Space(self.triangles, self.order - 1)

    @cached_property
    def prolongation(self) -> sparse.csr_array:
        """The (size, lower.size) matrix that embeds `lower`."""
        local = triangle.basis(self.order - 1, triangle.lattice(self.order))
        local[np.abs(local) < 1e-9] = 0
        owner, node = np.divmod(np.unique(self.numbers, return_index=True)[1], len(local))
        starts = np.arange(self.size + 1) * local.shape[1]
        parts = (local[node].ravel(), self.lower.numbers[owner].ravel(), starts)
        matrix = sparse.csr_array(parts, shape=(self.size, self.lower.size))
        matrix.eliminate_zeros()
        return matrix


def real_product(matrix: Array | sparse.sparray, values: Array) -> Array:
    """matrix @ values for a real matrix and complex (..., n, r) values, without upcasting."""
    values = np.ascontiguousarray(values)
    real = values.real.dtype
    return (matrix.astype(real, copy=False) @ values.view(real)).view(values.dtype)
