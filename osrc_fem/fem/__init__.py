"""Finite elements on curved surfaces, and solvers for their sparse systems."""

from osrc_fem.fem.direct import factorize
from osrc_fem.fem.iterative import SymmetricSolver
from osrc_fem.fem.space import SurfaceSpace

__all__ = ["SurfaceSpace", "SymmetricSolver", "factorize"]
