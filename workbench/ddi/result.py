"""What an identification returns."""

from dataclasses import dataclass

from workbench.arrays import Floats, Integers, ReadOnly
from workbench.cautions import Caution
from workbench.materials.database import Database
from workbench.measurement.measurement import Measurement


@dataclass(frozen=True, eq=False)
class IdentifiedFields(ReadOnly):
    """The stresses on one specimen, in the test's own axes."""

    measurement: Measurement  # denoised, unless that is switched off. The later stages read this one.
    mechanical_stress: Floats  # (frames, cells, d, d): Cauchy stress in equilibrium, MPa
    material_stress: Floats  # (frames, cells, d, d): Cauchy stress of the cell's material state, MPa
    state: Integers  # (frames, cells): the number of the cell's material state
    nodal_forces: Floats  # (frames, nodes, d): from equilibrium, so with the unknown ones, N


@dataclass(frozen=True, eq=False)
class Identification:
    database: Database
    fields: tuple[IdentifiedFields, ...]  # one for each test. Under MPI only rank 0 has them.
    formulation: str
    states: int
    pseudo_stiffness: float  # MPa
    minres_iterations: tuple[int, ...]  # one for each linear solve
    losses: tuple[float, ...]  # N mm, one for each linear solve
    stopped_by: str
    warnings: tuple[Caution, ...] = ()
