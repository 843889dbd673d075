"""What `auto` means for the formulation and for the linear solver."""

from workbench.cautions import Caution, Kind
from workbench.errors import InputError
from workbench.fem.cells import Cell
from workbench.materials.material import Material
from workbench.materials.moduli import moduli
from workbench.simulation.settings import SimulationSettings

NEARLY_INCOMPRESSIBLE = 0.475  # Poisson's ratio
LARGE = 20_000  # unknowns from which multigrid beats a factorisation. Tuned on the twisted prism.


def is_mixed(settings: SimulationSettings, material: Material, cell: Cell) -> tuple[bool, list[Caution]]:
    """Whether the pressure is an unknown, and any warning about the choice."""
    shear, bulk = moduli(material)
    poisson = 0.5 - 1.5 * shear / (3 * bulk + shear)
    locks = poisson >= NEARLY_INCOMPRESSIBLE or material.yields  # plastic flow keeps the volume
    if settings.formulation == "displacement":
        if material.incompressible:
            cause = "the material is incompressible, so displacements alone do not give its pressure"
            raise InputError("simulation.formulation", cause, 'Set it to "mixed" or "auto"')
        if not locks:
            return False, []
        cause = f"At a Poisson's ratio of {poisson:.4f} the part may come out too stiff:"
        return False, [Caution(Kind.UNSUITABLE_SETTING, cause, 'use formulation = "mixed".')]
    mixed = locks or settings.formulation == "mixed"
    if mixed and cell.is_simplex and cell.order == 1:
        bad, good = ("tetrahedra", "hexahedra") if cell.dimension == 3 else ("triangles", "quadrilaterals")
        cause = f"the material needs the mixed form, in which linear {bad} lock"
        raise InputError("simulation.order", cause, f"Set order = 2, or mesh with {good}")
    return mixed, []


def is_iterative(settings: SimulationSettings, unknowns: int) -> bool:
    if settings.solver == "iterative":
        return True
    if "pc_type" in settings.petsc:
        return settings.petsc["pc_type"] not in ("lu", "cholesky")
    suits_multigrid = not (settings.volumes or settings.section or settings.self_contact)
    return settings.solver == "auto" and unknowns >= LARGE and suits_multigrid
