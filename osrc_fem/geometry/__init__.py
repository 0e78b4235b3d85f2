"""Bodies: exact shapes and triangulated surfaces, their meshes, and questions about them."""

from osrc_fem.geometry.shapes import Cylinder, Ellipsoid, Geometry, Shape, Sphere, Superquadric
from osrc_fem.geometry.state import from_state
from osrc_fem.geometry.subdivision import Subdivision
from osrc_fem.geometry.surface import Surface

__all__ = [
    "Cylinder",
    "Ellipsoid",
    "Geometry",
    "Shape",
    "Sphere",
    "Subdivision",
    "Superquadric",
    "Surface",
    "from_state",
]
