"""How well a model returns its own test, and how far it can be trusted beyond."""

from dataclasses import dataclass

from workbench.arrays import Floats, Mask, ReadOnly
from workbench.cautions import Caution

POOR_FIT = 0.05  # a model with a larger relative RMS error does not return its data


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

    They are errors of fit, unless the model comes from other data.
    """

    tests: tuple[Resimulation, ...]
    force_error: float | None
    displacement_error: float | None
    curves: tuple[Curve, ...]
    warnings: tuple[Caution, ...] = ()
    least_certain: str = ""  # the mode with the widest band
    further_test: str = ""  # sentences on what would narrow the bands most. Empty when they are narrow.
    notes: tuple[str, ...] = ()  # what the model rests on
