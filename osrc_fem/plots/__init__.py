"""Pictures. Each function returns a Matplotlib `Figure`, and neither shows nor saves it.

Pass `ax=` to draw into axes of your own, such as pyplot's for a window.
"""

from osrc_fem.plots.far_field import overview, pattern, polar
from osrc_fem.plots.near_field import field_slice
from osrc_fem.plots.structure import curvature, sparsity
from osrc_fem.plots.sweeps import sweep

__all__ = ["curvature", "field_slice", "overview", "pattern", "polar", "sparsity", "sweep"]
