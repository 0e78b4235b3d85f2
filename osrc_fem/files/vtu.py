"""Surface fields for ParaView."""

from pathlib import Path

import numpy as np

from osrc_fem.solution import Solution


def write_vtu(solution: Solution, path: Path) -> None:
    """All obstacles in one grid. VTU has no complex type, so each field is three arrays."""
    import meshio  # slow to import, and most runs write no VTU

    fields = solution.surface_fields()
    starts = np.cumsum([0, *(len(field.points) for field in fields[:-1])])
    triangles = [field.triangles + start for field, start in zip(fields, starts, strict=True)]
    point_data = {"normals": np.vstack([field.normals for field in fields])}
    for name in ("pressure", "normal_derivative"):
        values = np.concatenate([getattr(field, name) for field in fields])
        parts = {"real": values.real, "imag": values.imag, "abs": abs(values)}
        point_data |= {f"{name}_{part}": np.array(array) for part, array in parts.items()}
    mesh = meshio.Mesh(
        np.vstack([field.points for field in fields]),
        [("triangle", np.vstack(triangles))],
        point_data=point_data,
        cell_data={"obstacle": [np.repeat(np.arange(len(fields)), list(map(len, triangles)))]},
    )
    mesh.write(path, file_format="vtu")
