"""Galerkin boundary elements on curved triangles. docs/boundary-elements.md has the method."""
