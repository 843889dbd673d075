"""The scenario section of a 3D simulation."""

from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, PositiveFloat, model_validator

from workbench.geometry.abaqus import included_files
from workbench.geometry.files import Geometry, files_of, path_of
from workbench.io.section import Section, UserPath
from workbench.materials.settings import ReferenceSettings
from workbench.simulation.xdmf import data_files

Vector = tuple[float, float, float]
Component = float | Literal["free"]


def _listed(value: Any) -> Any:
    return value if isinstance(value, list | tuple) else [value]


def _vectors(value: Any) -> Any:
    nested = isinstance(value, list | tuple) and any(isinstance(item, list | tuple) for item in value)
    return value if nested else [value]


# One value or a list of them. Both are held as a tuple.
Numbers = Annotated[tuple[float, ...], BeforeValidator(_listed), Field(min_length=1)]
Names = Annotated[tuple[str, ...], BeforeValidator(_listed), Field(min_length=1)]
Vectors = Annotated[tuple[Vector, ...], BeforeValidator(_vectors), Field(min_length=1)]
Motions = Annotated[tuple[tuple[Component, Component, Component], ...], BeforeValidator(_vectors), Field(min_length=1)]

TORSION: dict[str, dict[str, Any]] = {"bottom": {"displacement": [0, 0, 0]}, "top": {"rotation": 30}}
_SHAPE_KEYS = {
    "plane": ("point", "normal"),
    "sphere": ("centre", "radius"),
    "cylinder": ("centre", "radius", "axis"),
    "file": ("file",),
}


class PlaneSettings(Section):
    """A plane in the undeformed part."""

    point: Vector
    """A point of it in mm."""
    normal: Vector
    """The direction across it."""


class SurfaceSettings(Section):
    """What acts on one named surface. Each load rises from zero to its value, or through a list of values in turn."""

    on_plane: PlaneSettings | None = None
    """Chooses the faces that lie in this plane, where the file does not name the surface."""
    in_box: tuple[Vector, Vector] | None = None
    """Or the outer faces that lie wholly in the box between these two corners, in mm."""
    at_point: Vector | None = None
    """Or the face of the CAD model that is nearest to this point. In a finished mesh it ends at sharp edges."""
    displacement: Motions | None = None
    """`[x, y, z]` in mm. Write `"free"` for a component that is not prescribed."""
    rotation: Numbers | None = None
    """Degrees that the surface turns as a rigid plate, counter-clockwise about `axis`. `displacement` adds to it."""
    axis: Vector = (0.0, 0.0, 1.0)
    """The direction of the axis of `rotation`."""
    centre: Vector | None = None
    """A point on that axis in mm. Without it, the centroid of the surface."""
    traction: Vectors | None = None
    """`[x, y, z]` in MPa: force per undeformed area, which keeps its direction."""
    pressure: Numbers | None = None
    """MPa on the deformed surface, against its normal."""
    wetted_from: Vector | None = None
    """A point in the fluid, in mm. `pressure` then acts only as far as the fluid gets from there, up to contact."""

    @model_validator(mode="after")
    def _loads_agree(self) -> Self:
        if sum(way is not None for way in (self.on_plane, self.in_box, self.at_point)) > 1:
            raise ValueError("its faces are chosen in several ways: keep one of on_plane, in_box and at_point")
        if self.on_plane and not any(self.on_plane.normal):
            raise ValueError("the normal of on_plane has no direction: give a vector such as [0, 0, 1]")
        if self.wetted_from and not self.pressure:
            raise ValueError("wetted_from is given without a pressure: add that of the fluid in MPa")
        if not any(self.axis):
            raise ValueError("axis has no direction: give a vector such as [0, 0, 1]")
        if self.rotation is None and (self.centre is not None or self.axis != (0, 0, 1)):
            raise ValueError("axis or centre is given without a rotation: add rotation in degrees")
        if len({tuple(value == "free" for value in values) for values in self.displacement or ()}) > 1:
            raise ValueError('a component of displacement is "free" only at times: make it free in all values or none')
        if all(self.held) and (self.traction or self.pressure):
            raise ValueError(
                'the surface is held in every direction, so its load does nothing: make a component "free"'
            )
        return self

    @property
    def held(self) -> list[bool]:
        """Whether the displacement along x, y and z is prescribed."""
        return [value != "free" for value in self.displacement[0]] if self.displacement else [bool(self.rotation)] * 3


class ObstacleSettings(Section):
    """A rigid body that the part may touch."""

    shape: Literal["plane", "sphere", "cylinder", "file"]
    """A plane and a cylinder have no ends. In a section, a sphere is a circle."""
    file: Geometry | None = None
    """For `shape = "file"`: a solid in a .geo, .msh, .stl or STEP file, or for a section an area in the x-y plane."""
    point: Vector | None = None
    """A point of the plane in mm."""
    normal: Vector | None = None
    """The plane's normal, which points at the part."""
    centre: Vector | None = None
    """The centre of the sphere, or a point on the axis of the cylinder, in mm."""
    radius: float | None = Field(default=None, gt=0)
    """Of the sphere or the cylinder, in mm."""
    axis: Vector | None = None
    """The direction of the cylinder."""
    hollow: bool = False
    """The part lies inside the sphere or the cylinder, as a seal does in its bore."""
    displacement: Vectors | None = None
    """`[x, y, z]` in mm by which it moves, or a list of such that it passes in turn. Without it, it stands still."""
    surfaces: Names | None = None
    """The surfaces of the part that it may touch. Without them, all."""
    friction: float = Field(default=0.0, ge=0)
    """Coulomb's coefficient of friction."""

    @model_validator(mode="after")
    def _keys_fit_the_shape(self) -> Self:
        wanted = _SHAPE_KEYS[self.shape]
        for key in ("point", "normal", "centre", "radius", "axis", "file"):
            if (value := getattr(self, key)) is None and key in wanted:
                raise ValueError(f"this {self.shape} has no {key}: give {' and '.join(wanted)}")
            if value is not None and key not in wanted:
                raise ValueError(f"a {self.shape} takes no {key}: give only {' and '.join(wanted)}")
            if key in ("normal", "axis") and value == (0, 0, 0):
                raise ValueError(f"{key} has no direction: give a vector such as [0, 0, 1]")
        if self.hollow and self.shape == "file":
            raise ValueError("a file cannot be hollow: draw the body that surrounds the part")
        if self.hollow and self.shape == "plane":
            raise ValueError("a plane cannot be hollow: turn its normal to the part instead")
        return self


class VolumeSettings(ReferenceSettings):
    """A named volume of another material: a law with the keys of `[reference]`, or a stored model."""

    model: UserPath | None = None
    """A model.json, in place of a law."""

    @model_validator(mode="after")
    def _has_one_material(self) -> Self:
        if not self.model_fields_set:
            raise ValueError("it names no material: give a law or a model, or remove the table to keep the part's own")
        if self.model and self.model_dump(exclude={"model"}) != ReferenceSettings().model_dump():
            raise ValueError("it has both a model and keys of a law: keep one")
        return self


class HarmonicSettings(Section):
    """After the load path the part comes to rest, and then one surface vibrates. There is no inertia."""

    surface: str
    """One of `simulation.surfaces`, whose displacement is prescribed along `direction`."""
    direction: Vector
    """Of the vibration."""
    frequencies: Annotated[tuple[PositiveFloat, ...], BeforeValidator(_listed), Field(min_length=1, max_length=1000)]
    """In Hz."""
    amplitudes: Annotated[tuple[PositiveFloat, ...], BeforeValidator(_listed), Field(max_length=100)] = ()
    """In mm, each run as cycles in time, from the smallest up. Without them, the vibration is infinitely small."""


class SimulationSettings(Section):
    """A 3D part of the learned material. An empty table twists the built-in prism by 30 degrees."""

    geometry: Geometry = "prism"
    """A built-in one such as `prism`, `mount` or `o-ring`, or your own .geo, .msh, .inp, .xdmf or STEP file, in mm."""
    section: Literal["axisymmetric", "plane-strain"] | None = None
    """The geometry is a section in the x-y plane, with x as the radius and y as the axis. Forces are those of the whole
    ring, or of 1 mm of depth."""
    parameters: dict[str, float] = Field(default_factory=dict)
    """Values for the constants that the .geo file declares."""
    element_size: float | None = Field(default=None, gt=0)
    """Mesh with tetrahedra or triangles of this size in mm. Without it the file decides."""
    order: Literal[1, 2] = 2
    """Linear or quadratic elements."""
    surfaces: dict[str, SurfaceSettings] = Field(default_factory=dict)
    """A table for each surface that is held, loaded or only watched, under the surface's name."""
    obstacles: dict[str, ObstacleSettings] = Field(default_factory=dict)
    """A table for each rigid body that the part may touch, under a name of your choice."""
    self_contact: bool = False
    """The part's surfaces cannot pass through each other. They slide without friction."""
    harmonic: HarmonicSettings | None = None
    """A table `[simulation.harmonic]` gives the dynamic stiffness and the loss angle about the loaded state."""
    volumes: dict[str, VolumeSettings] = Field(default_factory=dict)
    """A table for each volume of another material, under the volume's name. The volumes are bonded."""
    duration: PositiveFloat | Annotated[tuple[PositiveFloat, ...], Field(min_length=1)] | None = None
    """Seconds that the whole load path takes, or a list with those of each of its legs. Without it, a viscous material
    is loaded infinitely slowly."""
    steps: int = Field(default=4, ge=1, le=10_000)
    """The number of equal load steps that are stored. The solver takes smaller ones where it must."""
    formulation: Literal["auto", "displacement", "mixed"] = "auto"
    """`mixed` adds the pressure as an unknown. `auto` does so from a Poisson's ratio of 0.475."""
    fibres: Vectors | None = None
    """The fibre direction `[x, y, z]`, or one for each family. Without it, the material's own in the x-y plane."""
    fibre_field: UserPath | None = None
    """A table `x,y,z,ax,ay,az`, with `bx,by,bz` for a second family. Each cell takes the nearest row."""
    model: UserPath | None = None
    """A stored model.json to simulate, for a scenario that learns none."""
    solver: Literal["auto", "direct", "iterative"] = "auto"
    """MUMPS, or a Krylov method with multigrid. `auto` takes the latter for large parts of one material."""
    petsc: dict[str, bool | int | float | str] = Field(default_factory=dict)
    """PETSc options of the linear solver, such as `ksp_type = "gmres"`."""

    @model_validator(mode="wrap")
    @classmethod
    def _torsion_by_default(cls, keys: Any, validate: Callable[[Any], Self]) -> Self:
        """Without a geometry, the user's keys for `bottom` and `top` change the torsion test and do not replace it."""
        if not isinstance(keys, dict) or keys.get("geometry", "prism") != "prism":
            return validate(keys)
        given = keys.get("surfaces", {})
        if not isinstance(given, dict) or ((given or keys.get("obstacles")) and "geometry" in keys):
            return validate(keys)
        changed = {name: TORSION.get(name, {}) | it if isinstance(it, dict) else it for name, it in given.items()}
        settings = validate(keys | {"surfaces": TORSION | changed})
        top = given.get("top", {})
        if (given or keys.get("obstacles")) and isinstance(top, dict) and "rotation" not in top:
            settings.surfaces["top"].model_fields_set.discard("rotation")
        return settings

    @property
    def legs(self) -> set[int]:
        """The numbers of values in the paths of its loads and obstacles."""
        paths = [path for s in self.surfaces.values() for path in (s.displacement, s.rotation, s.traction, s.pressure)]
        return {len(path) for path in (*paths, *(it.displacement for it in self.obstacles.values())) if path}

    @property
    def twisted_unasked(self) -> bool:
        """Whether the default twist acts beside loads of the user's own."""
        top = self.surfaces.get("top")
        return top is not None and top.rotation is not None and "rotation" not in top.model_fields_set

    @model_validator(mode="after")
    def _keys_agree(self) -> Self:
        if not self.obstacles and not any(any(surface.held) for surface in self.surfaces.values()):
            raise ValueError("nothing holds the part: add [simulation.surfaces.NAME] with displacement = [0, 0, 0]")
        if shared := self.obstacles.keys() & self.surfaces.keys():
            raise ValueError(f"{min(shared)!r} names both a surface and an obstacle: rename the obstacle")
        legs = self.legs - {1}
        if isinstance(self.duration, tuple) and len(self.duration) not in {1, *legs} and legs:
            raise ValueError(
                f"duration lists {len(self.duration)} legs, and the path has {max(legs)}: give one for each"
            )
        if self.fibres and self.fibre_field:
            raise ValueError("both fibres and fibre_field are given: keep one")
        if not all(any(direction) for direction in self.fibres or ()):
            raise ValueError("fibres holds a vector without a direction: give one such as [1, 0, 0]")
        return self

    @model_validator(mode="after")
    def _vibration_is_prescribed(self) -> Self:
        if self.harmonic is None:
            return self
        name, direction = self.harmonic.surface, self.harmonic.direction
        if not any(direction):
            raise ValueError("harmonic.direction has no direction: give a vector such as [0, 0, 1]")
        if name not in self.surfaces:
            raise ValueError(f"harmonic.surface {name!r} has no table: name one of {', '.join(self.surfaces)}")
        if any(x and not held for x, held in zip(direction, self.surfaces[name].held, strict=True)):
            raise ValueError(f"{name!r} is free along harmonic.direction: give it a displacement along that")
        return self

    @model_validator(mode="after")
    def _stays_in_its_plane(self) -> Self:
        if self.section is None:
            return self
        vectors: dict[str, Any] = {"harmonic.direction": [self.harmonic.direction] if self.harmonic else []}
        for name, surface in self.surfaces.items():
            vectors |= {f"{name}.displacement": surface.displacement, f"{name}.traction": surface.traction}
            if surface.rotation and any(surface.axis[:2]):
                raise ValueError(f"{name} turns out of the plane of the section: keep axis = [0, 0, 1]")
        for name, obstacle in self.obstacles.items():
            vectors[f"{name}.displacement"] = obstacle.displacement
            vectors[f"{name}.normal"] = [obstacle.normal] if obstacle.normal else []
        for key, values in vectors.items():
            if any(vector[2] not in (0, "free") for vector in values or ()):
                raise ValueError(f"{key} leaves the x-y plane of the section, whose axis is y: make its z zero")
        if any(z and (x or y) for x, y, z in self.fibres or ()):
            raise ValueError("fibres cross the section at an angle, which would shear it: simulate the part in 3D")
        return self

    def input_files(self) -> list[Path]:
        path = path_of(self.geometry)
        models = [volume.model for volume in self.volumes.values() if volume.model]
        shapes = [file for it in self.obstacles.values() if it.file for file in files_of(path_of(it.file))]
        return [*files_of(path), *data_files(path), *included_files(path), *models, *shapes, *super().input_files()]
