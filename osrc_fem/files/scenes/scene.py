"""A checked scene, and the objects that it describes. Everything it hands out is in metres."""

import unicodedata
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import ValidationError
from scipy.spatial.transform import Rotation

from osrc_fem.files.directions import DEFAULT_AZIMUTHS, DEFAULT_ELEVATIONS, direction_grid
from osrc_fem.files.scenes.messages import explain
from osrc_fem.files.scenes.schema import SHAPE_KEYS, ObstacleTable, SceneTable, SourceTable
from osrc_fem.files.units import METRES_PER_UNIT
from osrc_fem.geometry import Cylinder, Ellipsoid, Shape, Sphere, Superquadric, Surface
from osrc_fem.problem import BoundaryData, Excitation, Impedance, Obstacle, PlaneWave, PointSource
from osrc_fem.support import checks
from osrc_fem.support.arrays import Array
from osrc_fem.support.errors import InputError

_SHAPES = {kind.__name__.lower(): kind for kind in (Sphere, Ellipsoid, Superquadric, Cylinder)}


@contextmanager
def naming(place: object) -> Iterator[None]:
    """Start the message of any `InputError` with `place`."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None


@dataclass(frozen=True)
class Scene:
    """The tables of a scene, and the folder that its paths start from."""

    tables: SceneTable
    folder: Path

    @classmethod
    def checked(cls, tables: dict[str, Any], folder: Path) -> "Scene":
        """The scene of these TOML tables, or an `InputError` that names the faulty keys."""
        try:
            return cls(SceneTable.model_validate(tables), folder)
        except ValidationError as error:
            raise InputError(explain(error, tables)) from None

    @property
    def metres(self) -> float:
        """The length of the scene's unit."""
        return METRES_PER_UNIT[self.tables.unit]

    def wavenumber(self) -> float:
        """k of a single solve."""
        tables = self.tables
        if tables.k:
            return tables.k / self.metres
        if tables.frequency and tables.sound_speed:
            return 2 * np.pi * tables.frequency / tables.sound_speed
        remedy = ", or run `osrc-fem sweep`" if tables.sweep.given("k", "frequency") else ""
        raise InputError(
            f"Give k (--k), or frequency and sound_speed (--frequency, --sound-speed){remedy}."
        )

    def obstacles(self) -> list[Obstacle]:
        """Every body, table by table and position by position."""
        obstacles = []
        for number, table in enumerate(self.tables.obstacle, start=1):
            with naming(f"obstacle[{number}]") if len(self.tables.obstacle) > 1 else nullcontext():
                obstacles += self._placed(table)
        return obstacles

    def mesh_files(self) -> list[Path]:
        """The files that `obstacles` reads."""
        return [self._find(table.mesh) for table in self.tables.obstacle if table.mesh]

    def excitations(self) -> list[Excitation]:
        """One for each source; without any, a plane wave along +x."""
        return list(map(self._excitation, self.tables.source)) or [PlaneWave((1, 0, 0))]

    def solver_options(self) -> dict[str, Any]:
        """The keywords for `solve` that the scene sets."""
        return self.tables.solver.model_dump(exclude_none=True)

    def output_directions(self) -> Array:
        """(n, 3) directions in which to tabulate the far field."""
        output = self.tables.output
        angles = output.azimuth or DEFAULT_AZIMUTHS, output.elevation or DEFAULT_ELEVATIONS
        return np.reshape(output.directions or direction_grid(*angles), (-1, 3))

    def output_points(self) -> Array:
        """(n, 3) points at which to report the field."""
        return self.metres * np.reshape(self.tables.output.points or [], (-1, 3))

    def sweep_arguments(self) -> dict[str, Any]:
        """The directions, frequencies and receivers, as keywords for `sweep`."""
        tables, sweep = self.tables, self.tables.sweep
        arguments: dict[str, Any] = {
            "receivers": sweep.receivers,
            "sound_speed": tables.sound_speed,
        }
        if sweep.k:
            arguments["k"] = np.divide(sweep.k, self.metres)
        elif frequencies := sweep.frequency or tables.frequency:
            arguments["frequencies"] = frequencies
        else:
            arguments["k"] = self.wavenumber()
        if sweep.azimuth or sweep.elevation:
            directions = direction_grid(sweep.azimuth or 0, sweep.elevation or 0)
            return arguments | {"directions": directions}
        return arguments | {"directions": sweep.directions or self.excitations()}

    def _placed(self, table: ObstacleTable) -> list[Obstacle]:
        bodies = self._bodies(table)
        for turn in table.rotation:
            vector = turn.degrees * checks.directions(turn.axis, "axis")
            bodies = [body.rotated(Rotation.from_rotvec(vector, degrees=True)) for body in bodies]
        boundary = Impedance(complex(*table.admittance)) if table.admittance else table.boundary
        shifts = self.metres * np.array(table.positions or [table.position])
        return [Obstacle(body.translated(shift), boundary) for shift in shifts for body in bodies]

    def _bodies(self, table: ObstacleTable) -> Sequence[Shape | Surface]:
        if table.shape:
            sizes = {key: getattr(table, key) for key in SHAPE_KEYS[table.shape]}
            shape = _SHAPES[table.shape](**sizes).scaled(self.metres)
            return [shape.mesh(vertices=table.vertices) if table.vertices else shape]
        from osrc_fem.files.meshes import read_surfaces  # scenes of shapes spare its import time

        scale = table.scale * METRES_PER_UNIT[table.unit or self.tables.unit]
        surfaces = read_surfaces(self._find(str(table.mesh)), scale, group=table.group)
        return (
            [body.smoothed(table.crease_angle) for body in surfaces] if table.smooth else surfaces
        )

    def _find(self, name: str) -> Path:
        """Allow for Windows separators, and for the two ways in which Unicode spells an accent."""
        slashed = name.replace("\\", "/")
        spellings = [name, *(unicodedata.normalize(form, slashed) for form in ("NFC", "NFD"))]
        paths = [self.folder / spelling for spelling in spellings]
        return next((path for path in paths if path.exists()), paths[0])

    def _excitation(self, table: SourceTable) -> Excitation:
        if table.direction:
            return PlaneWave(table.direction, complex(*table.amplitude))
        if table.position:
            return PointSource(np.multiply(table.position, self.metres), complex(*table.amplitude))
        value = complex(*table.boundary_value or ())
        return BoundaryData(lambda points, normals: value)
