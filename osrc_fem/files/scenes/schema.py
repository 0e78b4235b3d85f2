"""The tables of a scene file, version 1."""

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from osrc_fem import __version__
from osrc_fem.files.scenes.values import (
    Complex,
    Direction,
    Directions,
    FileName,
    FileNames,
    Positive,
    PositiveSteps,
    PositiveVector,
    Steps,
    Table,
    Vector,
    Vectors,
    Words,
    as_list,
)

SCENE_VERSION = 1
SHAPE_KEYS = {
    "sphere": ("radius",),
    "ellipsoid": ("semi_axes",),
    "superquadric": ("semi_axes", "powers"),
    "cylinder": ("radius", "length"),
}
_SIZE_KEYS = ("radius", "semi_axes", "powers", "length")
_MESH_KEYS = ("unit", "scale", "group", "smooth", "crease_angle")

Unit = Literal["m", "km", "cm", "mm", "um", "in", "ft"]


class RotationTable(Table):
    """A right-handed turn."""

    axis: Direction
    degrees: float


class ObstacleTable(Table):
    """[[obstacle]]: a shape or a mesh file, its boundary, and where its copies stand."""

    shape: Literal["sphere", "ellipsoid", "superquadric", "cylinder"] | None = None
    radius: Positive | None = None
    semi_axes: PositiveVector | None = None
    powers: PositiveVector | None = None
    length: Positive | None = None
    vertices: Annotated[int, Field(gt=0)] | None = None
    mesh: FileName | None = None
    unit: Unit | None = None
    scale: Positive = 1.0
    group: Words | None = None
    smooth: bool = False
    crease_angle: float = 30.0
    boundary: Literal["soft", "hard", "impedance"] = "soft"
    admittance: Complex | None = None
    rotation: Annotated[list[RotationTable], BeforeValidator(as_list)] = []
    position: Vector = [0.0, 0.0, 0.0]
    positions: Vectors | None = None

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        self.require_at_most_one("shape", "mesh")
        self.require_at_most_one("position", "positions")
        if self.shape:
            needed = SHAPE_KEYS[self.shape]
            foreign = [key for key in self.given(*_SIZE_KEYS, *_MESH_KEYS) if key not in needed]
        elif self.mesh:
            needed, foreign = (), self.given(*_SIZE_KEYS, "vertices")
        else:
            raise ValueError(
                'Give a shape, such as shape = "sphere", or a file: mesh = "body.stl".'
            )
        if foreign:
            raise ValueError(f"{foreign[0]} does not apply to a {self.shape or 'mesh'}. Remove it.")
        if len(self.given(*needed)) < len(needed):
            raise ValueError(f"A {self.shape} needs {' and '.join(needed)}.")
        if self.given("crease_angle") and not self.smooth:
            raise ValueError("crease_angle needs smooth = true.")
        if (self.boundary == "impedance") != (self.admittance is not None):
            raise ValueError('boundary = "impedance" and admittance go together. Give both.')
        return self


class SourceTable(Table):
    """[source]: a plane wave, a point source, or the same boundary data everywhere."""

    direction: Direction | None = None
    position: Vector | None = None
    boundary_value: Complex | None = None
    amplitude: Complex = [1.0, 0.0]

    @model_validator(mode="after")
    def _one_kind(self) -> Self:
        if len(self.given("direction", "position", "boundary_value")) != 1:
            raise ValueError(
                "Give one of direction (a plane wave), position (a point source) and "
                "boundary_value (a radiating surface)."
            )
        self.require_at_most_one("boundary_value", "amplitude")
        return self


class SolverTable(Table):
    """[solver]: the keywords of `solve`, which holds the defaults and checks the values."""

    method: str | None = None
    tol: float | None = None
    refine: bool | None = None
    order: int | None = None
    preconditioner: str | None = None
    discretization: str | None = None
    solver: str | None = None
    max_iterations: int | None = None


class SweepTable(Table):
    """[sweep]: frequencies and incident directions. What it omits comes from the scene."""

    k: PositiveSteps | None = None
    frequency: PositiveSteps | None = None
    directions: Directions | None = None
    azimuth: Steps | None = None
    elevation: Steps | None = None
    receivers: Directions | None = None
    files: FileNames | None = None

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        self.require_at_most_one("k", "frequency")
        _require_vectors_or_angles(self)
        return self


class OutputTable(Table):
    """[output]: what `solve` writes."""

    files: FileNames | None = None
    picture: Literal["overview", "pattern", "polar", "slice"] = "overview"
    directions: Directions | None = None
    azimuth: Steps | None = None
    elevation: Steps | None = None
    points: Vectors | None = None

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        _require_vectors_or_angles(self)
        return self


def _require_vectors_or_angles(table: Table) -> None:
    table.require_at_most_one("directions", "azimuth")
    table.require_at_most_one("directions", "elevation")


class SceneTable(Table):
    """The whole file."""

    version: Annotated[int, Field(ge=1)] = SCENE_VERSION
    unit: Unit = "m"
    k: Positive | None = None
    frequency: Positive | None = None
    sound_speed: Positive | None = None
    obstacle: Annotated[list[ObstacleTable], Field(min_length=1), BeforeValidator(as_list)]
    source: Annotated[list[SourceTable], BeforeValidator(as_list)] = []
    solver: SolverTable = Field(default_factory=SolverTable)
    sweep: SweepTable = Field(default_factory=SweepTable)
    output: OutputTable = Field(default_factory=OutputTable)

    @model_validator(mode="wrap")
    @classmethod
    def _version_first(cls, table: Any, validate: Any) -> Any:
        version = table.get("version")
        if isinstance(version, int) and version > SCENE_VERSION:
            raise ValueError(
                f"This scene has version {version}, but osrc_fem {__version__} reads up to "
                f"version {SCENE_VERSION}. Upgrade osrc_fem."
            )
        return validate(table)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        self.require_at_most_one("k", "frequency")
        if (self.frequency or self.sweep.frequency) and not self.sound_speed:
            raise ValueError(
                "A frequency needs sound_speed (--sound-speed) in m/s: about 343 in air and "
                "1500 in water."
            )
        return self
