"""What the method is built from: curvatures and sparse matrices."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure
from mpl_toolkits.mplot3d.art3d import Poly3DCollection
from scipy import sparse

from osrc_fem.geometry import Surface
from osrc_fem.plots.canvas import axes_or_new, figure_of, frame_points
from osrc_fem.support import checks
from osrc_fem.support.errors import InputError

_CURVATURES = {"mean": "Mean curvature H", "gauss": "Gauss curvature K"}


def curvature(surface: Surface, kind: str = "mean", *, ax: Any = None) -> Figure:
    """The surface, coloured by its "mean" or "gauss" curvature."""
    if not isinstance(surface, Surface):
        raise InputError(
            "curvature takes one Surface. For a shape, pass shape.mesh(vertices=2000)."
        )
    title = _CURVATURES[checks.choice(kind, "kind", tuple(_CURVATURES))]
    values = surface.mean_curvature if kind == "mean" else surface.gauss_curvature
    ax = axes_or_new(ax, "3d")
    facets = Poly3DCollection(surface.vertices[surface.triangles], linewidth=0, antialiased=False)
    facets.set_array(values[surface.triangles].mean(axis=1))
    # From zero, so that a sphere's rounding errors do not fill the colour scale.
    low, high = np.percentile(values, [1, 99])
    facets.set_clim(min(low, 0), max(high, 0))
    ax.add_collection(facets)
    frame_points(ax, surface.vertices)
    ax.set_title(title)
    ax.figure.colorbar(facets, ax=ax, shrink=0.7)
    return figure_of(ax)


def sparsity(matrix: Any, *, ax: Any = None) -> Figure:
    """The non-zero entries of a SciPy sparse matrix or an array."""
    if not sparse.issparse(matrix) and np.ndim(matrix) != 2:
        raise InputError(f"sparsity takes a sparse or dense matrix, not {type(matrix).__name__}.")
    entries = sparse.coo_array(matrix)
    ax = axes_or_new(ax)
    ax.spy(entries, markersize=max(0.3, 200 / max(entries.shape)), markeredgewidth=0)
    ax.xaxis.tick_bottom()
    count, (rows, columns) = entries.count_nonzero(), entries.shape
    ax.set_title(f"{rows:,} × {columns:,}, {count:,} entries ({count / rows:.3g} a row)")
    return figure_of(ax)
