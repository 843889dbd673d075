"""The [measurement] section."""

import glob
import os
import re
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, PrivateAttr, ValidationInfo, field_validator, model_validator

from workbench.geometry.files import files_of
from workbench.io.section import Section, UserPath, UserPattern
from workbench.measurement.out_of_plane import OutOfPlane

SIDES = {"left": (0, -1), "right": (0, 1), "bottom": (1, -1), "top": (1, 1)}  # axis and outward sign
FACES = SIDES | {"back": (2, -1), "front": (2, 1)}  # of a volume
GEOMETRY_SUFFIXES = (".geo", ".msh", ".step", ".stp", ".brep", ".iges", ".igs")
_OF_PHOTOGRAPHS = ("specimen_width", "mask", "correlation_size")
_OF_FIELDS = (
    "elements",
    "nodes",
    "edge_gap",
    "nodal_forces",
    "back_frames",
    "format",
    "coordinates",
    "grid_pitch",
    "length_unit",
)

AnyCase = BeforeValidator(lambda value: value.strip().lower() if isinstance(value, str) else value)
Format = Literal[
    "table",
    "vic",
    "gom",
    "dice",
    "matchid",
    "matchid-matrix",
    "aramis",
    "davis",
    "istra",
    "mesh",
    "euclid",
    "opencorr",
    "pyvale",
    "spam",
]
Role = Literal[
    "id", "x", "y", "z", "ux", "uy", "uz", "thickness", "valid", "frame", "fx", "fy", "time", "force", "travel"
]


class EdgeSettings(Section):
    """One edge: `left`, `right`, `bottom`, `top`, a physical curve of the outline, or any name with a `box`.
    The faces of a volume have the same names, and `back` and `front` across z."""

    x: str = "unknown"
    """The force along x: `free`, `unknown`, or the column of the force file that holds its sum. `force` stands for
    the file's only force column. A positive value pulls outwards, and a `-` before the name reverses that."""
    y: str = "unknown"
    """The same along y."""
    z: str = "unknown"
    """The same along z, for a volume."""
    box: Annotated[tuple[float, ...], Field(min_length=4, max_length=6)] | None = None
    """x_min, y_min, x_max, y_max in mm: the edge is the part of the boundary inside this box. For a volume, x_min,
    y_min, z_min, x_max, y_max, z_max."""

    def channel(self, axis: int) -> str | None:
        """The force column along an axis, with its sign, or None where nothing was measured."""
        value = (self.x, self.y, self.z)[axis].strip()
        return None if value.lower() in ("free", "unknown") else value

    def is_free(self, axis: int) -> bool:
        return (self.x, self.y, self.z)[axis].strip().lower() == "free"


class SpecimenSettings(Section):
    """What describes a test, whether its numbers come from files or from arrays."""

    use: Literal["fit", "validate"] = "fit"
    """`validate` keeps this test out of the identification and the fit. It is only predicted."""
    out_of_plane: Annotated[OutOfPlane, AnyCase] = OutOfPlane.MEASURED
    """`measured`: from a thickness column, or from the out-of-plane displacement of one or both faces.
    `incompressible`: the volume stays the same. `plane-strain`: the thickness stays the same. `unknown`: a
    compressible sheet whose thickness under load was not measured. `volume`: a 3D field of a solid."""
    thickness: float | None = Field(None, gt=0, validate_default=True)
    """Of the unloaded specimen, in mm. A sheet needs it, and a volume has none."""
    load_axis: Annotated[Literal["x", "y", "z"], AnyCase] = "y"
    """The two ends of the measured region along this axis are cuts that carry the force. Other edges are free."""
    edge_gap: float | None = Field(None, ge=0)
    """For points without an outline: the width in mm of the strip along free edges in which no point can lie,
    usually half a subset. Unset: the outermost points lie on the edges."""
    mesh_size: float | None = Field(None, gt=0)
    """For points without elements: the side of a triangle away from holes, in mm. Unset: 4,000 to 10,000 triangles."""
    edges: dict[str, EdgeSettings] = Field(default_factory=dict)
    """Named edges in place of the two cuts, each as a table `[measurement.edges.NAME]`. Other edges are free."""
    tare: bool = True
    """When the first frame is undeformed, subtract its force from all others."""
    preload: bool = False
    """The first image was taken under the force that the log shows for it. Nothing is tared, and `thickness` and
    `outline` describe the unloaded specimen."""
    max_frames: int | None = Field(None, ge=2)
    """Of a longer test, use this many frames. Unset: 20 of a ramp, and 60 when the force unloads or relaxes."""
    frame_interval: float | None = Field(None, gt=0)
    """Seconds between frames, in place of `frame_times`. The first frame is at time 0."""
    angle: float = 0.0
    """For specimens cut at different angles: degrees counter-clockwise from the material's x axis to this test's."""

    @field_validator("thickness")
    @classmethod
    def _only_a_sheet_has_one(cls, thickness: float | None, info: ValidationInfo) -> float | None:
        volume = info.data.get("out_of_plane") is OutOfPlane.VOLUME
        if thickness is None and not volume and "out_of_plane" in info.data:
            raise ValueError("this key is missing: add the thickness of the unloaded specimen in mm")
        if thickness is not None and volume:
            raise ValueError("a volume has no thickness: remove it")
        return thickness

    @field_validator("load_axis")
    @classmethod
    def _lies_in_the_specimen(cls, axis: str, info: ValidationInfo) -> str:
        if axis == "z" and info.data.get("out_of_plane", OutOfPlane.VOLUME).is_sheet:
            raise ValueError('a sheet lies in x and y: use one of "x", "y", or set out_of_plane = "volume"')
        return axis

    @model_validator(mode="after")
    def _edges_fit_the_specimen(self) -> Self:
        for name, edge in self.edges.items():
            if edge.box and len(edge.box) != 2 * self.dimension:
                raise ValueError(f"the box of edge {name!r} has {len(edge.box)} numbers: give {2 * self.dimension}")
            if edge.channel(2) and self.dimension == 2:
                raise ValueError(f"edge {name!r} has a force along z, and a sheet lies in x and y: remove it")
        return self

    @property
    def dimension(self) -> int:
        return self.out_of_plane.dimension

    @property
    def axis(self) -> int:
        return "xyz".index(self.load_axis)

    def channels(self) -> list[str]:
        """The force columns that the boundary needs."""
        if not self.edges:
            return ["force"]
        named = (edge.channel(axis) for edge in self.edges.values() for axis in range(self.dimension))
        return list(dict.fromkeys(name.lstrip("+-") for name in named if name))


class Located(Section):
    """A section that knows the folder from which its paths were resolved."""

    _folder: Path = PrivateAttr(default_factory=Path.cwd)

    def model_post_init(self, context: Any) -> None:
        self._folder = Path((context or {}).get("folder", Path.cwd()))

    def as_written(self, path: str) -> str:
        """An absolute path or pattern, relative to the scenario."""
        return relative(path, self._folder)


class MeasurementSettings(SpecimenSettings, Located):
    """A laboratory's files of one test. docs/input-formats.md describes each kind of file."""

    name: str | None = None
    """For the report and the tables."""
    frames: UserPattern = ""
    """The displacement fields: a pattern such as `dic/*.csv`, taken in natural order, or one file with all frames."""
    images: UserPattern | None = None
    """In place of `frames`: photographs such as `images/*.tif`, in natural order, the first of them unloaded. They need
    `pixel_size` or `specimen_width`."""
    specimen_width: float | None = Field(None, gt=0)
    """With `images`, in place of `pixel_size`: the width in mm across the load, where the specimen is narrowest."""
    mask: UserPath | None = None
    """With `images`, in place of `outline`: a picture of the same size that is white where the specimen is."""
    correlation_size: float | None = Field(None, ge=8)
    """With `images`: the side in px of the triangles that are correlated. Unset: five speckles, and at least 24."""
    elements: UserPath | None = None
    """Triangles or quadrilaterals, or a volume's tetrahedra or hexahedra: a table of node ids, an Abaqus .inp or a mesh
    file. Without them the points are meshed."""
    outline: UserPath | None = None
    """The specimen's true shape in the coordinates of the points: .geo, .msh, STEP or a table of polygons."""
    force: UserPath | None = None
    """One row a frame, or a load-frame log. Not needed when the frames hold the force."""
    nodes: UserPath | None = None
    """The undeformed positions, in a file of their own. The frames then hold displacements only."""
    frame_times: UserPath | None = None
    """With a log: when each frame was taken, one row a frame."""
    frame_travels: UserPath | None = None
    """With a log: the crosshead's travel at each frame, one row a frame, in place of `frame_times`."""
    time_offset: float | None = None
    """The time in the log, in s, at which the clock of the frames shows zero. Unset: 0, unless the frames' motion
    clearly shows another value."""
    nodal_forces: UserPattern | None = None
    """With elements: a table `id, fx, fy` for each frame. An empty cell is unknown, and a node left out is free."""
    back_frames: UserPattern | None = None
    """The opposite face in the same coordinate system, for the thickness."""
    format: Annotated[Format | None, AnyCase] = None
    """The layout of the frames. Unset: detected from their content."""
    columns: dict[Role, str | int] = Field(default_factory=dict)
    """Columns that are not recognised, by name or by number from 1, such as `{ux = "dX", force = 3}`. A `-` before a
    name reverses its sign. The keys: id, x, y, z, ux, uy, uz, thickness, valid, frame, fx, fy, time, force, travel."""
    coordinates: Annotated[Literal["reference", "deformed"] | None, AnyCase] = None
    """Whether x, y and z are the undeformed or the deformed positions. Unset: detected."""
    length_unit: Annotated[Literal["mm", "m", "cm", "um", "in", "px"] | None, AnyCase] = None
    """Of tables that state none. Unset: what their layout implies, or else mm."""
    force_unit: Literal["N", "kN", "mN", "lbf", "kgf"] = "N"
    """Of tables that state none."""
    pixel_size: float | None = Field(None, gt=0)
    """In mm, of a pixel or voxel. Tables that state no unit are then in pixels, and the y axis of a sheet is turned to
    point up."""
    grid_pitch: float | None = Field(None, gt=0)
    """In mm, the distance between the rows and columns of matrix files."""
    decimal: Literal[".", ","] | None = None
    """The decimal mark, for tables in which 1,234 could mean either. Unset: detected in each file."""
    encoding: str | None = None
    """The code page of tables that are not Unicode, such as `cp1250`. Only names of columns depend on it."""

    sheet: str | None = None
    """The sheet to read from workbooks in which several hold a table."""

    @field_validator("encoding")
    @classmethod
    def _is_a_code_page(cls, name: str | None) -> str | None:
        try:
            "a".encode(name or "utf-8")
        except LookupError:
            raise ValueError(f"{name!r} is not a known code page: give one such as cp1250 or gbk") from None
        return name

    @model_validator(mode="after")
    def _frames_or_photographs(self) -> Self:
        if bool(self.frames) == bool(self.images):
            raise ValueError("give either frames, for displacement fields, or images, for photographs")
        for key in _OF_FIELDS if self.images else _OF_PHOTOGRAPHS:
            if getattr(self, key) is not None:
                raise ValueError(f"{key} does not go with {'images' if self.images else 'frames'}: remove it")
        if not self.images:
            return self
        if bool(self.pixel_size) == bool(self.specimen_width) or (self.outline and not self.pixel_size):
            raise ValueError("images need their scale: give pixel_size, or without an outline specimen_width, in mm")
        if self.out_of_plane.thickness_is_measured or self.dimension == 3:
            raise ValueError('one camera sees no thickness: set out_of_plane = "incompressible" or "unknown"')
        if not self.force:
            raise ValueError("photographs hold no force: give the load frame's file as force")
        return self

    @model_validator(mode="after")
    def _one_source_of_the_shape(self) -> Self:
        given = [key for key in ("elements", "outline", "edge_gap", "mask") if getattr(self, key) is not None]
        if len(given) > 1:
            raise ValueError(f"{' and '.join(given)} each give the specimen's shape: keep one of them")
        for key in ("outline", "back_frames", "nodal_forces", "mesh_size") if self.dimension == 3 else ():
            if getattr(self, key):
                raise ValueError(f"{key} is for a sheet, and this is a volume: remove it")
        return self

    @model_validator(mode="after")
    def _one_source_of_the_times(self) -> Self:
        given = [key for key in ("frame_times", "frame_interval", "frame_travels") if getattr(self, key)]
        if len(given) > 1:
            raise ValueError(f"{' and '.join(given)} each place the frames in the log: keep one of them")
        if self.frame_travels and (self.time_offset or not self.force):
            raise ValueError("frame_travels picks rows of a log by their travel: give `force`, and no time_offset")
        return self

    @property
    def as_photographed(self) -> "MeasurementSettings":
        """Without the keys that the correlation does not depend on, for the key of its stage."""
        kept = ("images", "outline", "pixel_size", "load_axis", "decimal", "encoding", "sheet", *_OF_PHOTOGRAPHS)
        return MeasurementSettings.model_construct(**{key: getattr(self, key) for key in kept})

    def input_files(self) -> list[Path]:
        patterns = (self.frames, self.images, self.nodal_forces, self.back_frames)
        found = [path for pattern in patterns if pattern for path in matches(pattern)]
        files = [file for path in found for file in (sorted(path.glob("*.csv")) if path.is_dir() else [path])]
        if self.outline and self.outline.suffix.lower() in GEOMETRY_SUFFIXES:
            files += files_of(self.outline)
        return [*super().input_files(), *files, *(part for file in files for part in _parts(file))]


def relative(path: str, folder: Path) -> str:
    """An absolute path or pattern as seen from ``folder``. Any other text stays as it is."""
    if not Path(path).is_absolute():
        return path
    escaped = glob.escape(str(folder))
    return os.path.relpath(path, escaped if path.startswith(escaped) else folder)


def natural_key(path: Path | str) -> list[tuple[int, str]]:
    """Sorts 2 before 10."""
    return [(int(part), "") if part.isdecimal() else (-1, part.casefold()) for part in re.split(r"(\d+)", str(path))]


def matches(pattern: str) -> list[Path]:
    """The paths that a pattern names, in natural order. Brackets that match nothing are taken literally."""
    literal = re.sub(r"(?<!\[)\[(?![\[*?]\])", "[[]", pattern)
    any_case = re.sub(r"\.\w+$", lambda end: re.sub(r"[a-zA-Z]", _either_case, end[0]), pattern)
    found = glob.glob(any_case) or glob.glob(literal)  # noqa: PTH207 - the pattern is absolute
    return sorted((Path(name) for name in found if not Path(name).name.startswith("~$")), key=natural_key)


def _either_case(letter: re.Match[str]) -> str:
    return f"[{letter[0].lower()}{letter[0].upper()}]"


def _parts(file: Path) -> list[Path]:
    """The files that the index of a mesh series points to."""
    if file.suffix.lower() not in (".pvd", ".xdmf", ".xmf") or not file.is_file():
        return []
    with file.open(errors="replace") as index:
        names = re.findall(r'file="([^"]+)"|>\s*([^<>:\n]+\.(?:h5|hdf5|hdf)):', index.read(2**24))
    return [file.parent / name for name in dict.fromkeys(vtk or heavy for vtk, heavy in names)]
