"""The scenario sections that describe a material: what is assumed of it, and the truth of a virtual test."""

from math import log
from typing import Literal, Self

from pydantic import Field, PositiveFloat, model_validator

from workbench.io.section import Section
from workbench.materials.mechanism import Mechanism
from workbench.materials.memory import Memory, behaviours
from workbench.materials.plastic import HARDENING_STRAINS, Slider
from workbench.materials.reference import LAWS, ReferenceMaterial
from workbench.materials.softening import Softening
from workbench.materials.viscous import Branch
from workbench.materials.yielding import with_r_values


class MaterialSettings(Section):
    """What the identification and the network assume of the material."""

    name: str | None = None
    """For the report and the exports. Unset: that of the scenario."""
    symmetry: Literal["isotropic", "transverse", "orthotropic"] = "isotropic"
    """`transverse` for a material with fibres in the plane of the sheet. `orthotropic` for a rolled sheet that yields
    differently along its x, y and z axes. Each test's `angle` turns it."""
    fibre_angle: float | None = None
    """The fibre direction in degrees, counter-clockwise from x. Learned from the data when not given."""
    fibre_families: Literal[1, 2] = 1
    """With 2, equal families lie at plus and minus `fibre_angle`."""
    behaviour: Literal[*behaviours(), "auto"] = "elastic"  # type: ignore[valid-type]
    """The material's memory: `softening` for the Mullins effect, `viscous` for relaxation and rate dependence, and
    `plastic` for a yield or a set, or several of them. `auto` takes the simplest that the data supports."""
    bulk_modulus: float | None = Field(None, gt=0)
    """In MPa, when you know it and the test cannot tell. A model that is fitted as incompressible gets it attached."""

    @model_validator(mode="after")
    def _fibres_need_symmetry(self) -> Self:
        if self.symmetry != "transverse" and (self.fibre_angle is not None or self.fibre_families != 1):
            raise ValueError(f'fibres are described, but symmetry is "{self.symmetry}": set symmetry = "transverse"')
        if self.symmetry == "orthotropic" and not (self.is_plastic or self.behaviour == "auto"):
            raise ValueError('an orthotropic material is one that yields: set behaviour = "plastic"')
        return self

    @property
    def unnamed(self) -> "MaterialSettings":
        """For the key of a stage that the name has no effect on."""
        return self.model_copy(update={"name": None})

    @property
    def isotropic(self) -> bool:
        return self.symmetry == "isotropic"

    @property
    def is_plastic(self) -> bool:
        """Whether the scenario says so."""
        return Slider in behaviours().get(self.behaviour, ()) or (
            self.symmetry == "orthotropic" and self.behaviour == "auto"
        )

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


class SliderSettings(Section):
    """A spring behind a slider. A stiff one, beside a soft law, makes a metal. Soft ones give a rubber a set."""

    modulus: float = Field(gt=0)
    """Its shear modulus in MPa."""
    yield_stress: float = Field(gt=0)
    """In tension along x, in MPa."""
    hardening: float = Field(1.0, gt=0)
    """The factor by which that stress grows in the end, as hardening^(1 - exp(-p / hardening_strain))."""
    hardening_strain: float = Field(0.1, gt=0)
    """The plastic strain p over which it does."""
    r_values: tuple[PositiveFloat, PositiveFloat, PositiveFloat] | None = None
    """Lankford's at 0, 45 and 90 degrees from x, for Hill's criterion. Unset: von Mises's."""
    smooth: bool = False
    """It flows at any stress and tends to its yield stress, as a rubber's filler does. It then has none of the three
    keys above."""

    @model_validator(mode="after")
    def _smooth_is_plain(self) -> Self:
        if self.smooth and (self.hardening != 1 or self.r_values):
            raise ValueError("a smooth slider has neither hardening nor r_values: leave those out")
        return self

    def slider(self) -> Slider:
        if self.smooth:
            return Slider(self.modulus, self.yield_stress, "smooth")
        reach = self.hardening_strain / HARDENING_STRAINS[2]
        slider = Slider(self.modulus, self.yield_stress, rise_3=log(self.hardening), reach=reach)
        return with_r_values(slider, self.r_values) if self.r_values else slider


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
    sliders: tuple[SliderSettings, ...] = ()
    """Each table `[[reference.sliders]]` adds a plastic element."""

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
        memory = Memory(mechanisms, [slider.slider() for slider in self.sliders])
        return ReferenceMaterial(self.law, parameters, self.incompressible, self.fibre_angle, families, memory)
