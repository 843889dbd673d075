"""What the user asks of a test, and what the laboratory can do."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from workbench.errors import InputError
from workbench.materials.homogeneous import homogeneous_test
from workbench.materials.memory import Memory
from workbench.measurement.out_of_plane import OutOfPlane
from workbench.pann.coverage import Coverage
from workbench.pann.model import Model
from workbench.pann.network import Network, Term

# A soft rubber with an initial Young's modulus of 1.5 MPa. Only the force depends much on it.
RUBBER = Model(
    network=Network(inputs=(), hidden=(0,), linear=False, terms=(Term("I1"), Term("sqrt(I2)"), Term("I1", 3))),
    weights=np.array([0.2, 0.17, 6e-5]),
    growth=0.0,
    incompressible=True,
    coverage=Coverage({}),
)
_LEAST_STRETCH, _LARGEST_STRETCH = 1.02, 8
# In thicknesses, what keeps a sheet in plane stress.
_WIDTH, _LIGAMENT, _RADIUS = 8, 3, 1.5
# As shares of the grips' width, what a camera still resolves.
_SEEN_LIGAMENT, _SEEN_RADIUS = 1 / 16, 1 / 40
_LOCAL_STRAIN = 1.5  # the logarithmic strain that a point may reach, over the one that matters
_BIAXIAL_STRAIN = 0.75  # of the uniaxial one, at about the same energy
_SMALL_STRAIN = 1e-3


@dataclass(frozen=True)
class Brief:
    """Lengths in mm, forces in N."""

    stretch: float  # up to which the model is wanted
    thickness: float
    max_width: float
    max_force: float
    min_ligament: float  # the narrowest strip of material
    min_radius: float
    max_stretch: float  # that no point may exceed
    guess: Model  # of a similar material
    behaviour: str  # that the loading programme has to show

    @classmethod
    def of(
        cls,
        stretch: float,
        thickness: float,
        max_width: float,
        max_force: float | None = None,
        min_ligament: float | None = None,
        min_radius: float | None = None,
        max_stretch: float | None = None,
        guess: Model | None = None,
        behaviour: str | None = None,
    ) -> "Brief":
        """Unless they are given, the details are coarse enough for plane stress and for a camera."""
        if not _LEAST_STRETCH <= stretch <= _LARGEST_STRETCH:
            fix = (
                f"Give the length under load over that at rest, from {_LEAST_STRETCH} to {_LARGEST_STRETCH}. "
                "For compression give its inverse"
            )
            raise InputError("--stretch", f"{stretch:g} is no stretch that a sheet can be pulled to", fix)
        guess = guess or RUBBER
        brief = cls(
            stretch=stretch,
            thickness=thickness,
            max_width=max_width,
            max_force=max_force or np.inf,
            min_ligament=min_ligament or max(_LIGAMENT * thickness, _SEEN_LIGAMENT * max_width),
            min_radius=min_radius or max(_RADIUS * thickness, _SEEN_RADIUS * max_width),
            max_stretch=max_stretch or stretch**_LOCAL_STRAIN,
            guess=guess,
            behaviour=behaviour or guess.behaviour,
        )
        if max_width < brief.min_width:
            cause = f"{max_width:g} mm is too narrow for this thickness and ligament"
            raise InputError("--max-width", cause, f"Use grips of {brief.min_width:g} mm or more, or a thinner sheet")
        if brief.max_stretch < stretch:
            cause = f"{max_stretch:g} is below --stretch, so no point would get there"
            raise InputError("--max-stretch", cause, "Raise it, or lower --stretch")
        return brief

    @property
    def min_width(self) -> float:
        return max(_WIDTH * self.thickness, self.min_ligament)

    @property
    def strip_width(self) -> float:
        """Of the plain strip that a design is set against."""
        return max(self.max_width / 5, _WIDTH * self.thickness)

    @property
    def elastic(self) -> Model:
        """The guess in a slow first loading."""
        return replace(self.guess, memory=Memory(), samples=())

    @cached_property
    def modulus(self) -> float:
        """Young's, of the guess at rest, in MPa."""
        _, stress = homogeneous_test(self.guess, "uniaxial", np.array([1 + _SMALL_STRAIN]), axis=1)
        return float(stress[0] / _SMALL_STRAIN)

    @property
    def out_of_plane(self) -> OutOfPlane:
        """What a test with one camera can assume."""
        return OutOfPlane.INCOMPRESSIBLE if self.guess.incompressible else OutOfPlane.UNKNOWN

    @property
    def modes(self) -> dict[str, float]:
        """The last stretch of each mode."""
        return {
            "uniaxial": self.stretch,
            "pure-shear": self.stretch,
            "compression": 1 / self.stretch,
            "equibiaxial": self.stretch**_BIAXIAL_STRAIN,
        }
