"""Many frequencies and incident directions, in this process or on a Dask cluster."""

from osrc_fem.sweeps.driver import sweep

__all__ = ["sweep"]
