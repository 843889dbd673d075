"""The scenario sections that describe a material: what is assumed of it, and the truth of a virtual test."""

from typing import Literal, Self

from pydantic import Field, model_validator

from workbench.io.section import Section
from workbench.materials.mechanism import Mechanism
from workbench.materials.memory import Memory, behaviours
from workbench.materials.reference import LAWS, ReferenceMaterial
from workbench.materials.softening import Softening
from workbench.materials.viscous import Branch


class MaterialSettings(Section):
    """What the identification and the network assume of the material."""

    name: str | None = None
    """For the report and the exports. Unset: that of the scenario."""
    symmetry: Literal["isotropic", "transverse"] = "isotropic"
    """`transverse` for a material with fibres in the plane of the sheet."""
    fibre_angle: float | None = None
    """The fibre direction in degrees, counter-clockwise from x. Learned from the data when not given."""
    fibre_families: Literal[1, 2] = 1
    """With 2, equal families lie at plus and minus `fibre_angle`."""
    behaviour: Literal[*behaviours(), "auto"] = "elastic"  # type: ignore[valid-type]
    """The material's memory: `softening` for the Mullins effect, `viscous` for relaxation and rate dependence, or
    both. `auto` takes the simplest that the data supports."""
    bulk_modulus: float | None = Field(None, gt=0)
    """In MPa, when you know it and the test cannot tell. A model that is fitted as incompressible gets it attached."""

    @model_validator(mode="after")
    def _fibres_need_symmetry(self) -> Self:
        if self.symmetry == "isotropic" and (self.fibre_angle is not None or self.fibre_families != 1):
            raise ValueError('fibres are described, but symmetry is "isotropic": set symmetry = "transverse"')
        return self

    @property
    def unnamed(self) -> "MaterialSettings":
        """For the key of a stage that the name has no effect on."""
        return self.model_copy(update={"name": None})

    @property
    def families(self) -> int:
        return self.fibre_families if self.symmetry == "transverse" else 0


class SofteningSettings(Section):
    """Ogden and Roxburgh's Mullins effect: the stress times 1 - erf((Wmax - W) / (m + beta Wmax)) / r."""

    r: float = Field(3.0, gt=1)
    """At most 1/r of the stress is lost."""
    m: float = Field(0.1, gt=0)
    """In MPa."""
    beta: float = Field(0.1, ge=0)
    """How the width of the drop grows with the largest energy."""


class BranchSettings(Section):
    """A neo-Hookean Maxwell element. With `thinning` and `hardening` it flows as Bergström and Boyce's does."""

    modulus: float = Field(gt=0)
    """Its shear modulus in MPa."""
    time: float = Field(gt=0)
    """Its relaxation time at small strain, in s."""
    thinning: float = Field(0.0, ge=0)
    """a: the flow is faster by the factor 1 + a s^n, at the elastic strain s."""
    exponent: float = Field(1.0, gt=0)
    """n."""
    hardening: float = Field(0.0, ge=0)
    """c: the flow is slower by the factor (1 + (viscous chain stretch - 1) / 0.05)^c."""


class ReferenceSettings(Section):
    """The true material of a virtual experiment. Only the experiment and the scoring see it."""

    law: Literal[*LAWS] = "neo-hooke"  # type: ignore[valid-type]
    """The energy. docs/method.md gives each formula."""
    parameters: dict[str, float] = Field(default_factory=dict)
    """Parameters of the law by name, moduli in MPa. Those left out keep the law's example values."""
    incompressible: bool = False
    """Keep the volume exactly. The law then has neither `K` nor `nu`."""
    fibre_angle: float = 30.0
    """For `holzapfel`: the fibre direction in degrees, counter-clockwise from x."""
    fibre_families: Literal[1, 2] = 1
    """For `holzapfel`: with 2, equal families lie at plus and minus `fibre_angle`."""
    softening: SofteningSettings | None = None
    """A table `[reference.softening]` adds the Mullins effect."""
    branches: tuple[BranchSettings, ...] = ()
    """Each table `[[reference.branches]]` adds a viscous branch."""

    @model_validator(mode="after")
    def _parameters_fit_the_law(self) -> Self:
        known = LAWS[self.law].parameters(self.incompressible)
        for name, value in self.parameters.items():
            if name not in known:
                raise ValueError(f"{self.law} has no parameter {name!r} here: use {', '.join(known)}")
            if name in ("E", "K", "mu", "Jm", "k2") and value <= 0:
                raise ValueError(f"{name} is {value}: give a positive value")
            if name.startswith("alpha") and value == 0:
                raise ValueError(f"{name} is 0: give another exponent, and drop the term with a zero modulus")
            if name == "nu" and not -1 < value < 0.5:
                raise ValueError(f"nu is {value}: give a value between -1 and 0.5, or set incompressible = true")
        return self

    def material(self) -> ReferenceMaterial:
        parameters = LAWS[self.law].parameters(self.incompressible) | self.parameters
        families = self.fibre_families if self.law == "holzapfel" else 0
        mechanisms: list[Mechanism] = [Branch(**branch.model_dump()) for branch in self.branches]
        if self.softening is not None:
            mechanisms.append(Softening(share=1 / self.softening.r, energy=self.softening.m, slope=self.softening.beta))
        memory = Memory(mechanisms)
        return ReferenceMaterial(self.law, parameters, self.incompressible, self.fibre_angle, families, memory)
