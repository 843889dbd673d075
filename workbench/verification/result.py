"""How well a model returns its own test, and how far it can be trusted beyond."""

from dataclasses import dataclass

from workbench.arrays import Floats, Mask, ReadOnly
from workbench.cautions import Caution


@dataclass(frozen=True, kw_only=True)
class Agreement:
    """How one test agrees with the model. Errors are relative RMS differences, as fractions.

    For a curve, the force is its nominal stress. The errors of a fitted test are taken at its own ``scale``, and those
    of one that is only predicted at the scale 1.
    """

    name: str
    use: str  # "fit" or "validate"
    kind: str  # "field", or the mode of a curve
    scale: float  # the specimen's stiffness over the model's
    force_error: float
    force_noise: float  # the part of that error which is the measurement's own
    small_strain_error: float | None  # of the force, over the first fifth of the loading
    displacement_error: float | None = None
    displacement_noise: float = 0.0

    @property
    def worst_error(self) -> float:
        return max(self.force_error, self.displacement_error or 0.0)


@dataclass(frozen=True, eq=False)
class Resimulation(ReadOnly):
    """One test simulated with the model, driven by the measured motion of its loaded edges."""

    channels: tuple[str, ...]
    measured_forces: Floats  # (frames, channels), N
    model_forces: Floats  # (frames, channels), N
    displacements: Floats  # (frames, nodes, d), mm


@dataclass(frozen=True, eq=False)
class Curve(ReadOnly):
    """A homogeneous test as the model predicts it, from rest. With a memory it is a slow first loading."""

    mode: str  # "uniaxial", "equibiaxial", "pure-shear" or "compression"
    stretch: Floats
    nominal_stress: Floats  # MPa
    lower: Floats  # the uncertainty band, MPa
    upper: Floats
    covered: Mask  # inside the range of the data
    axis: int = 0  # the material axis that is loaded


@dataclass(frozen=True, eq=False)
class Verification:
    """Errors are relative RMS differences from the measurement, as fractions. None without a full-field test.

    They are those of the tests that are marked for the fit, and so errors of fit unless the model is from other data.
    """

    tests: tuple[Resimulation, ...]
    force_error: float | None
    displacement_error: float | None
    curves: tuple[Curve, ...]
    warnings: tuple[Caution, ...] = ()
    least_certain: str = ""  # the mode with the widest band
    further_test: str = ""  # sentences on what would narrow the bands most. Empty when they are narrow.
    notes: tuple[str, ...] = ()  # what the model rests on
    agreements: tuple[Agreement, ...] = ()  # of each test, and then of each curve
    curve_loads: tuple[Floats, ...] = ()  # the model's ``Curve.load`` along each measured curve, MPa
