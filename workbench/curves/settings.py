"""The [curves] section."""

import math
import re
from typing import Literal, Self

from pydantic import Field, field_validator, model_validator

from workbench.io.section import Section, UserPath

STRAINS = ("stretch", "nominal_strain", "engineering_strain", "true_strain")
NOMINAL, CAUCHY = ("nominal_stress", "engineering_stress"), ("cauchy_stress", "true_stress")
SHEARS = ("shear_strain", "amount_of_shear", "gamma", "\N{GREEK SMALL LETTER GAMMA}")
SHEAR_STRESSES = ("shear_stress", "tau", "\N{GREEK SMALL LETTER TAU}")
_OTHERS = (
    *("mode", "test", "time", "angle", "weight", "travel", "force", "travel_2", "force_2"),
    *("shear_strain", "shear_stress", "volume_ratio", "pressure"),
    *("frequency", "storage_modulus", "loss_modulus", "amplitude"),
)
_ROLE = re.compile(
    rf"({'|'.join(STRAINS + NOMINAL + CAUCHY)})(_[123xyz])?|lateral_({'|'.join(STRAINS)})|(F|P|T|sigma)[123][123]"
)


class CurvesSettings(Section):
    """A file of homogeneous tests to train on, alone or beside a full-field test. Use `[[curves]]` for several."""

    file: UserPath
    """A table or workbook of `stretch` and `nominal_stress`, of travel and force, or of the components of F and of a
    stress. docs/curves.md lists the columns."""
    name: str | None = None
    """For the report and the tables. Unset: that of the file."""
    use: Literal["fit", "validate"] = "fit"
    """`validate` keeps these curves out of the fit. They are only predicted."""
    incompressible: bool = False
    """The material keeps its volume under a uniaxial load. Otherwise the table must also give the lateral stretches.
    Unset: as the scenario's other tests declare it."""
    mode: (
        Literal["uniaxial", "equibiaxial", "pure-shear", "biaxial", "simple-shear", "volumetric", "dynamic"] | None
    ) = None
    """The mode of every row, for a table without a `mode` column. `dynamic` is a DMA sweep or a master curve."""
    modulus: Literal["shear", "young"] | None = None
    """What the moduli of a `dynamic` table are. Unset: shear moduli, unless they are headed E' and E''."""
    weight: float = Field(1.0, gt=0, le=1e6)
    """How much these curves count beside other data: the factor on their squared errors."""
    strain_range: tuple[float, float] | None = None
    """Use only the rows between these nominal strains, such as `[-0.3, 1.5]`. In simple shear they are amounts of
    shear, and in a volumetric test changes of the volume ratio."""
    time_range: tuple[float, float] | None = None
    """Use only the rows between these times in s, on the table's own clock. Earlier rows still shape a memory."""
    columns: dict[str, str | int] = Field(default_factory=dict)
    """Columns that are not recognised, by name or by number from 1, such as `{stretch = 1, nominal_stress = 2}`.
    A `-` before a name or a number reverses its sign."""
    gauge_length: float | None = Field(None, gt=0)
    """For a load frame's log: the unloaded length in mm that the travel stretches. For a button it is the height, and
    in simple shear the distance between the plates."""
    width: float | None = Field(None, gt=0)
    """For a load frame's log: the unloaded width in mm of the section that carries the force."""
    thickness: float | None = Field(None, gt=0)
    """The same for its thickness."""
    diameter: float | None = Field(None, gt=0)
    """In mm, of a round section, in place of `width` and `thickness`."""
    ends: Literal["lubricated", "bonded", "gripped"] = "lubricated"
    """Of a round specimen: a button between `lubricated` or `bonded` platens, or a bar that is `gripped` and pulled."""
    tare: bool = True
    """When a log starts at rest, subtract its first force from all others."""
    force_unit: Literal["N", "kN", "mN", "lbf", "kgf"] = "N"
    """Of a table that states none."""
    stress_unit: Literal["MPa", "kPa", "Pa", "GPa", "psi", "ksi"] = "MPa"
    """Of a table that states none."""
    sheet: str | None = None
    """The sheet of a workbook. Unset: the only one with numbers."""
    decimal: Literal[".", ","] | None = None
    """The decimal mark. Unset: found from the file."""

    @field_validator("columns")
    @classmethod
    def _name_known_columns(cls, columns: dict[str, str | int]) -> dict[str, str | int]:
        for role in columns:
            if role not in _OTHERS and not _ROLE.fullmatch(role):
                known = ", ".join(STRAINS + NOMINAL + CAUCHY + _OTHERS)
                raise ValueError(f"{role!r} is not a column of a curve: use {known}, or another of docs/curves.md")
        return columns

    @model_validator(mode="after")
    def _whole_section(self) -> Self:
        if self.mode == "dynamic" and (self.strain_range or self.time_range or self.gauge_length or self.area):
            raise ValueError("a dynamic table holds moduli: remove the specimen's sizes and the ranges")
        if self.modulus and self.mode != "dynamic":
            raise ValueError('modulus describes a DMA sweep: set mode = "dynamic"')
        if (self.width is None) != (self.thickness is None):
            raise ValueError("a force becomes a stress with both width and thickness: give the other too")
        if self.diameter and self.width:
            raise ValueError("diameter and width each give the section: keep one of them")
        if "ends" in self.model_fields_set and self.ends != "lubricated" and not self.diameter:
            raise ValueError("ends describes a round specimen: give its diameter")
        if self.is_button and self.mode not in (None, "uniaxial", "volumetric", "simple-shear"):
            raise ValueError(f"a round specimen cannot be tested in the mode {self.mode}: remove diameter")
        if (
            self.ends == "bonded"
            and self.mode in (None, "uniaxial")
            and not (self.gauge_length and self.incompressible)
        ):
            raise ValueError("a bonded button needs its height as gauge_length, and incompressible = true")
        return self

    @field_validator("strain_range", "time_range")
    @classmethod
    def _rises(cls, ends: tuple[float, float] | None) -> tuple[float, float] | None:
        if ends and ends[0] >= ends[1]:
            raise ValueError(f"it runs from {ends[0]:g} to {ends[1]:g}: give the lower end first")
        return ends

    @property
    def area(self) -> float | None:
        """Of the unloaded section, in mm^2."""
        if self.diameter:
            return math.pi * self.diameter**2 / 4
        return self.width * self.thickness if self.width and self.thickness else None

    @property
    def is_button(self) -> bool:
        return self.diameter is not None and self.ends != "gripped"
