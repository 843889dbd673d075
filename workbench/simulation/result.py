"""The converged steps of a 3D simulation, as plain arrays."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from workbench.arrays import Floats, Integers, Mask, ReadOnly
from workbench.cautions import Caution
from workbench.materials.kinematics import determinant, transpose

_NEARLY_FURTHEST = 0.9  # of the largest displacement
RUBBER_DENSITY = 1.2e-9  # t/mm^3
_INERTIA = 0.05
_ROUND_OFF = 1e-6  # of a stress, against the largest


@dataclass(frozen=True, eq=False)
class Reaction(ReadOnly):
    """What acts on the part through one named surface, supports and loads together, or from one obstacle.

    Each array is (steps, 3). A band is the half width that the samples of a model give its quantity.
    """

    name: str
    displacement: Floats  # mm, the mean over the undeformed surface, or the obstacle's
    force: Floats  # N
    moment: Floats  # N mm, about the displaced centroid of the surface, or point or centre of the obstacle
    displacement_band: Floats | None = None
    force_band: Floats | None = None
    moment_band: Floats | None = None
    stiffness: Floats | None = None  # (steps,), N/mm: dF/du along its motion, and NaN while it rests


@dataclass(frozen=True)
class Vibration:
    frequency: float  # Hz
    amplitude: float  # mm. 0 for an infinitely small one.
    stiffness: float  # N/mm, the modulus of the complex one
    loss_angle: float  # degrees by which the force leads
    stiffness_band: float | None = None
    loss_angle_band: float | None = None


@dataclass(frozen=True, eq=False)
class Simulation(ReadOnly):
    """Step 0 is the undeformed part. Cell values are taken at the centre. No order depends on the number of ranks."""

    name: str  # of the geometry
    points: Floats  # (nodes, 3), undeformed, mm
    cells: Integers  # (cells, nodes of a cell), in VTK's order
    cell_type: str  # as meshio names it, such as "tetra10"
    volumes: Floats  # (cells,), undeformed
    loads: Floats  # (steps,): the load factor, from 0 to 1
    displacements: Floats  # (steps, nodes, 3)
    deformation: Floats  # (steps, cells, 3, 3): F
    first_piola: Floats  # (steps, cells, 3, 3), MPa, with the pressure
    reactions: tuple[Reaction, ...]
    unknowns: int
    formulation: Literal["displacement", "mixed"]
    solver: Literal["direct", "iterative"]
    outside: Mask | None = None  # (steps, cells): beyond the data of a learned model. None for other materials.
    fibres: Floats | None = None  # (cells, families, 3), undeformed. Zero where a material has none.
    stopped: str = ""  # where and why the run ended before the full load
    warnings: tuple[Caution, ...] = ()
    times: Floats | None = None  # (steps,), s
    dissipation: Floats | None = None  # (steps, cells), MPa: the energy that materials with memory have lost so far
    dissipated: Floats | None = None  # (steps,), N mm: the same for the whole part
    contact_pressure: Floats | None = None  # (steps, nodes), MPa
    regions: Integers | None = None  # (cells,): 0 for the part's own material, and from 1 for the scenario's volumes
    section: Literal["axisymmetric", "plane-strain"] | None = None
    outlines: tuple[Floats, ...] = ()  # of a section's obstacles where they start: segments (any, 2, 2), mm
    fluid_pressure: Floats | None = None  # (steps,), MPa: the largest of a wetted surface
    leaks: bool = False  # the steps end where the fluid gets past the seal
    harmonic: tuple[Vibration, ...] = ()

    def cauchy(self, step: int) -> Floats:
        """sigma = P F^T / J in MPa, (cells, 3, 3)."""
        F = self.deformation[step]
        return self.first_piola[step] @ transpose(F) / determinant(F)[:, None, None]

    @property
    def furthest(self) -> int:
        """The last step in which the part is displaced about as far as it ever is. After a cycle, that is its peak."""
        sizes = np.linalg.norm(self.displacements, axis=(1, 2))
        return int(np.flatnonzero(sizes >= _NEARLY_FURTHEST * sizes.max())[-1])

    @property
    def leak_pressure(self) -> float | None:
        return float(self.fluid_pressure[-1]) if self.leaks and self.fluid_pressure is not None else None

    def highest_static_frequency(self, density: float) -> float | None:
        """In Hz, up to which inertia changes the dynamic stiffness by under 5 %, for a density in t/mm^3.

        A body of mass m on a fixed base has about k - m omega^2 / 3.
        """
        if not self.harmonic:
            return None
        softest = min(vibration.stiffness for vibration in self.harmonic)
        return float(np.sqrt(_INERTIA * 3 * softest / (density * self.volumes.sum())) / (2 * np.pi))

    @property
    def outside_share(self) -> float | None:
        """The share of the volume that leaves the range of the data in any step."""
        return None if self.outside is None else float(self.volumes @ self.outside.any(axis=0) / self.volumes.sum())


def p31_errors(simulation: Simulation, reference: Simulation) -> Floats:
    """|P31 - reference P31| / max |reference P31| of each cell, at the last load that both runs reached."""
    _, steps, reference_steps = np.intersect1d(simulation.loads, reference.loads, return_indices=True)
    got = simulation.first_piola[steps[-1], :, 2, 0]
    true = reference.first_piola[reference_steps[-1], :, 2, 0]
    # Where the reference has no such shear beyond round-off, there is nothing to relate an error to.
    sheared = np.abs(true).max() > _ROUND_OFF * np.abs(reference.first_piola).max()
    return np.abs(got - true) / np.abs(true).max() if sheared else np.full(len(true), np.nan)


def p31_error(simulation: Simulation, reference: Simulation) -> float:
    """The paper's torsion error, as a fraction. NaN when the reference has no P31."""
    return float(p31_errors(simulation, reference).max())
