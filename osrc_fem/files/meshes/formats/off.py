"""Geomview's OFF, with the variants that add colours, normals or texture coordinates.

Parsed here because meshio reads only plain triangles and loops forever on a cut header, and
trimesh fills concave polygons wrongly.
"""

import re

import numpy as np

from osrc_fem.files.meshes.formats.numbers import parse_points, parse_rows, without_comments
from osrc_fem.files.meshes.raw import (
    RawMesh,
    blocks_by_size,
    checked_count,
    cut_off,
    damaged,
    whole_numbers,
)
from osrc_fem.files.text import decode_text
from osrc_fem.support.errors import InputError


def read(data: bytes) -> RawMesh:
    """An optional keyword, the counts, then one line for each vertex and each face."""
    text = without_comments(decode_text(data))
    if keyword := re.match(r"\s*(?:ST)?C?N?(4?n?)OFF(\s+BINARY)?", text, re.IGNORECASE):
        if keyword[1] or keyword[2]:
            raise InputError("binary and higher-dimensional OFF are not read. Export plain OFF.")
        text = text[keyword.end() :]
    lines = [line for line in text.split("\n") if line and not line.isspace()]
    if not lines or len(counts := lines[0].split()) < 2:
        raise cut_off("the numbers of vertices and faces are missing")
    vertices, faces = checked_count(counts[0], "vertices"), checked_count(counts[1], "faces")
    if len(lines) - 1 < vertices + faces:
        raise cut_off(f"{vertices:,} vertices and {faces:,} faces have {len(lines) - 1:,} lines")
    # Lines past the last face may list edges, which have two numbers.
    if any(len(line.split()) > 3 for line in lines[1 + vertices + faces :]):
        raise damaged(f"it holds more than the {vertices:,} vertices and {faces:,} faces it counts")

    points = parse_points(lines[1 : 1 + vertices])
    values, starts, lengths = parse_rows(lines[1 + vertices : 1 + vertices + faces])
    sizes = whole_numbers(values[starts], "face sizes")
    if (short := np.flatnonzero(sizes >= lengths)).size:
        fault = cut_off if short[0] == faces - 1 else damaged
        raise fault(f"face {short[0] + 1:,} lacks some of its {sizes[short[0]]} vertices")
    return RawMesh(points, blocks_by_size("polygon", values, starts + 1, sizes))
