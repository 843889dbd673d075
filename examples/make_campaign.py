"""Writes the curves of examples/campaign: simulated tests of the rubber of examples/rubber-strip."""

from pathlib import Path

import numpy as np

from workbench.materials.homogeneous import homogeneous_curve
from workbench.materials.settings import ReferenceSettings
from workbench.parallel import alone
from workbench.simulation.settings import SimulationSettings
from workbench.simulation.solver import simulate

FOLDER = Path(__file__).parent / "campaign"
RUBBER = ReferenceSettings(law="mooney-rivlin", parameters={"C10": 0.25, "C01": 0.05}, incompressible=True).material()
BULK_MODULUS = 1500.0  # MPa
NOISE = 0.002  # of the largest load
random = np.random.default_rng(7)


def write(name, heading, deformation, load):
    noisy = load + NOISE * np.abs(load).max() * random.standard_normal(len(load)) * (load != 0)
    np.savetxt(FOLDER / f"{name}.csv", np.c_[deformation, noisy], "%.5g", ",", header=heading, comments="")


stretch = np.linspace(1, 4.2, 33)
for number, scale in enumerate([0.97, 1.0, 1.03, 1.015], start=1):
    stress = scale * homogeneous_curve(RUBBER, "uniaxial", stretch)
    write(f"dumbbell-{number}", "stretch,nominal_stress [MPa]", stretch, np.where(stretch > 1, stress, 0))

shear = np.linspace(0, 1.5, 16)
write("shear", "shear_strain,shear_stress [MPa]", shear, homogeneous_curve(RUBBER, "simple-shear", shear))

volume_ratio = np.linspace(1, 0.98, 11)
write("volume", "volume_ratio,pressure [MPa]", volume_ratio, BULK_MODULUS * (1 - volume_ratio))

surfaces = {"middle": {"displacement": ["free", 0, 0]}, "top": {"displacement": [0, -1.25, 0]}}
half = simulate(
    SimulationSettings(geometry="button", section="axisymmetric", surfaces=surfaces, steps=12), RUBBER, alone()
)
write("button", "travel [mm],force [N]", 2.5 * half.loads, half.reactions[0].force[:, 1].round(9))
