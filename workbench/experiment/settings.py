"""The scenario sections of a virtual experiment and of its noise."""

from itertools import pairwise
from pathlib import Path
from typing import Literal, Self

from pydantic import Field, model_validator

from workbench.geometry.files import Geometry, files_of, path_of
from workbench.io.section import Section


class CameraSettings(Section):
    """Renders photographs of the sheet into the run's folder, with a scenario that correlates them."""

    pixel_size: float = Field(gt=0)
    """In mm."""
    speckle: float = Field(default=4.0, ge=1, le=100)
    """The size of the speckles in px."""
    noise: float = Field(default=0.01, ge=0, le=1)
    """The sensor's standard deviation, as a share of its range."""
    seed: int = Field(default=0, ge=0)
    """The same seed gives the same pattern."""


class ExperimentSettings(Section):
    """A specimen of the `[reference]` material: a sheet pulled along y in plane stress, or a solid pulled along z."""

    geometry: Geometry = "plate"
    """The built-in `plate`, `specimen` or `block`, or a .geo, .msh or STEP file of a solid or in the x-y plane."""
    parameters: dict[str, float] = Field(default_factory=dict)
    """Values for the constants that the .geo file declares, such as `layout` or `hole_scale`."""
    element_size: float | None = Field(default=None, gt=0)
    """The size of the elements in mm. Without it the file decides."""
    thickness: float = Field(default=5.0, gt=0)
    """The undeformed thickness of a sheet in mm."""
    displacement: float | None = None
    """The travel of the upper grip in mm, negative in compression. Without it, half the specimen's length."""
    frames: int = Field(default=10, ge=1, le=10_000)
    """The number of frames, at equal steps of travel, or of time with a `programme`."""
    programme: tuple[tuple[float, float], ...] = ()
    """In place of `displacement`: pairs of a time in s and the travel in mm by then. The grip starts from 0 at time 0
    and moves steadily between them. Without it, a material with memory is pulled in one second."""
    order: Literal[1, 2] = 1
    """Of the elements. With 2 the field is closer to a real one, and the frames hold the corners."""
    grips: Literal["clamped", "sliding"] = "clamped"
    """`sliding` lets the gripped edges contract."""
    angle: float = 0.0
    """Degrees, counter-clockwise from the material's x axis to the specimen's. Matters only with fibres."""
    forces: Literal["global", "nodal"] = "global"
    """What is known: the force of the load cell, or each nodal force on the lower cut and none on the upper."""
    thickness_at: Literal["nodes", "cells"] = "nodes"
    """`nodes` averages the thickness to the nodes, as two cameras see it. `cells` keeps it exact."""
    camera: CameraSettings | None = None
    """A table `[experiment.camera]` also renders photographs, to rehearse a set-up."""

    @model_validator(mode="after")
    def _moves(self) -> Self:
        if self.displacement == 0:
            raise ValueError("displacement is 0, so nothing is loaded: give the travel of the upper grip in mm")
        if self.programme:
            times, travels = zip(*self.programme, strict=True)
            if self.displacement is not None:
                raise ValueError("displacement and programme both give the travel: keep one")
            if not all(a < b for a, b in pairwise((0.0, *times))) or not any(travels):
                raise ValueError("programme needs times that rise from above 0, and a travel: [[10, 20], [40, 20]]")
        if self.forces == "nodal" and self.order == 2:
            raise ValueError('forces = "nodal" needs order = 1, since the frames hold only the corners')
        return self

    def input_files(self) -> list[Path]:
        return files_of(path_of(self.geometry))


class NoiseSettings(Section):
    """The errors of measurement that are added to a virtual experiment."""

    eta: float = Field(default=0.0, ge=0)
    """The largest error of a displacement, as a share of `length`. The thickness gets twice that."""
    omega: float = Field(default=0.0, ge=0, lt=1)
    """The largest relative error of the force, which is uniform and drawn anew for each frame."""
    seed: int = Field(default=0, ge=0)
    """The same seed gives the same noise."""
    length: float = Field(default=100.0, gt=0)
    """The length in mm that `eta` refers to."""
    grid: int = Field(default=4096, ge=16, le=16384)
    """Pixels along each side of the random field, which spans the deformed specimen."""
    correlation_length: float | None = Field(default=None, gt=0)
    """The distance in mm at which the noise's correlation falls to 1/e. Without it, under a pixel, as in the paper."""
