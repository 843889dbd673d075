"""The consistent systems of units that a file can be written in. Time is always in seconds."""

from dataclasses import dataclass

from workbench.io.units import FACTORS


@dataclass(frozen=True)
class Units:
    length: str
    force: str
    stress: str
    density: str
    per_mm: float
    per_MPa: float

    @property
    def per_kg_m3(self) -> float:
        """A density has the unit stress s^2 / length^2, and 1 kg/m^3 is 1e-12 MPa s^2 / mm^2."""
        return 1e-12 * self.per_MPa / self.per_mm**2


UNITS = {
    "mm": Units("mm", "N", "MPa", "t/mm^3", per_mm=1.0, per_MPa=1.0),
    "si": Units("m", "N", "Pa", "kg/m^3", per_mm=1e-3, per_MPa=1e6),
    "inch": Units(
        "in", "lbf", "psi", "lbf s^2/in^4", per_mm=1 / FACTORS["length"]["in"], per_MPa=1 / FACTORS["stress"]["psi"]
    ),
}
