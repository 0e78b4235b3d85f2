"""On-surface radiation conditions, as SciPy operators on the vertices of convex surfaces."""

from osrc_fem.osrc.dtn import DirichletToNeumann
from osrc_fem.osrc.propagators import CoupledSystem, Propagator

__all__ = ["CoupledSystem", "DirichletToNeumann", "Propagator"]
