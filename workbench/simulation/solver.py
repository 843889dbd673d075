"""A 3D part under load, from the scenario's section to its converged steps."""

import logging
from collections.abc import Sequence
from contextlib import closing
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from workbench.arrays import Floats, Integers
from workbench.cautions import Caution, Kind
from workbench.fem import linear
from workbench.fem.grid import Grid
from workbench.fem.stepping import SMALLEST_STEP, Stopped, march
from workbench.materials.material import Material
from workbench.pann.model import Model
from workbench.pann.model_file import load_model
from workbench.parallel import Communicator, on_root
from workbench.simulation.body import Body
from workbench.simulation.choices import is_iterative, is_mixed
from workbench.simulation.contact import Contact, RigidContact
from workbench.simulation.doubts import doubts
from workbench.simulation.equilibrium import Equilibrium, is_symmetric
from workbench.simulation.fibres import cell_fibres
from workbench.simulation.fluid import LEAKS
from workbench.simulation.idealisation import Idealisation
from workbench.simulation.loading import Loading
from workbench.simulation.obstacles import outline
from workbench.simulation.part import Part, load_part
from workbench.simulation.path import PartPath, Step
from workbench.simulation.preconditioner import iterative_options
from workbench.simulation.programme import along, corners, load_factors, time_at
from workbench.simulation.regions import Region
from workbench.simulation.result import Reaction, Simulation, Vibration
from workbench.simulation.self_contact import SelfContact
from workbench.simulation.settings import SimulationSettings
from workbench.simulation.stiffness import stiffness_along
from workbench.simulation.vibration import vibrations

log = logging.getLogger("workbench")

# Friction and plastic flow depend on the path, and have no estimate of their error.
# Tuned on the O-ring and a sphere that slides.
_STEPS_WITH_FRICTION = 10  # at least, on each leg of the path


class _Solution(NamedTuple):
    steps: list[Step]
    iterative: bool
    stopped: str  # why the steps end early, if they do
    leaks: bool
    harmonic: list[Vibration]
    warnings: list[Caution]


def simulate(settings: SimulationSettings, material: Material, comm: Communicator) -> Simulation:
    """Collective. The fields are whole on rank 0, and all else is on every rank."""
    materials = _materials(settings, material, comm)
    part, body, of_formulation = build(settings, materials, comm)
    loading = Loading(body, settings, part.surfaces)
    first_load = load_factors(settings)[0]
    contacts: list[Contact] = [
        RigidContact(body, obstacle, part.surfaces[name].faces, first_load)
        for name, obstacle in settings.obstacles.items()
    ]
    if settings.self_contact:
        contacts.append(SelfContact(body, part.boundary))
    solution = _solve(settings, body, loading, contacts)
    result = _result(settings, part, body, solution)
    of_result = on_root(comm, lambda: doubts(settings, materials, part, result))
    return replace(result, warnings=(*of_formulation, *loading.warnings, *solution.warnings, *of_result))


def _materials(settings: SimulationSettings, own: Material, comm: Communicator) -> list[Material]:
    """The part's own, and then that of each named volume. Volumes with equal tables get the same object."""
    tables = list(settings.volumes.values())
    others = on_root(comm, lambda: [load_model(it.model) if it.model else it.material() for it in tables])
    return [own, *(others[tables.index(table)] for table in tables)]


def build(
    settings: SimulationSettings, materials: Sequence[Material], comm: Communicator
) -> tuple[Part, Body, list[Caution]]:
    """The part, whose points and cells only rank 0 holds, this rank's share of it, and warnings. Collective."""
    on_rank_0: dict[str, Any] = {}

    def load() -> Part:
        """Returns what every rank needs of the part."""
        part = load_part(settings)
        on_rank_0.update(part=part, fibres=cell_fibres(settings, materials, part.centres))
        present = np.unique(part.regions)
        return replace(part, points=part.points[:0], cells=part.cells[:0], volumes=part.volumes[:0], regions=present)

    shared = on_root(comm, load)
    part = on_rank_0.get("part", shared)
    grid = Grid(comm, part.cell, part.points, part.cells)
    numbers = grid.scatter_cells(part.regions)
    fibres = grid.scatter_cells(on_rank_0.get("fibres", np.empty(0)))

    # Volumes of one material form one region, and so share their pressure.
    volumes_of: dict[int, list[int]] = {}
    for number in shared.regions:
        volumes_of.setdefault(id(materials[number]), []).append(number)
    regions: list[Region] = []
    warnings = []
    for volumes in volumes_of.values():
        material = materials[volumes[0]]
        mixed, said = is_mixed(settings, material, part.cell)
        warnings += said
        first_field = sum(len(region.fields) for region in regions) if mixed else None
        regions.append(_region(material, np.flatnonzero(np.isin(numbers, volumes)), fibres, first_field))
    return part, Body(grid, regions, Idealisation.of(settings.section)), warnings


def _region(material: Material, cells: Integers, fibres: Floats, first_field: int | None) -> Region:
    """``fibres`` are the scenario's, in all cells. ``first_field`` is None for displacements alone."""
    fibres_given = len(material.fibres) > 0 and fibres.shape[1] > 0
    return Region(
        material=material,
        cells=cells,
        fibres=fibres[cells] if fibres_given else None,
        pressure=first_field,
        dilatation=None if first_field is None or material.incompressible else first_field + 1,
    )


def _solve(settings: SimulationSettings, body: Body, loading: Loading, contacts: list[Contact]) -> _Solution:
    unknowns = body.unknown_count()
    iterative = is_iterative(settings, unknowns)
    log.info("%d unknowns, %s solver", unknowns, "iterative" if iterative else "direct")
    symmetric = is_symmetric(loading, contacts)
    defaults = iterative_options(body, symmetric) if iterative else linear.direct(symmetric)
    chosen = {name.lstrip("-"): value for name, value in settings.petsc.items()}

    shortest_leg = corners(settings)[0]
    has_friction = any(contact.law.friction for contact in contacts)
    is_plastic = any(region.material.memory.lasting for region in body.regions)
    largest_step = shortest_leg / _STEPS_WITH_FRICTION if has_friction or is_plastic else 1.0
    stopped = ""
    leaks = False
    unstable_from = None
    harmonic: list[Vibration] = []
    warnings = []
    with (
        linear.linear_solver(body.grid.comm, "simulation_", defaults, chosen) as solver,
        closing(Equilibrium(body, loading, contacts, solver)) as problem,
    ):
        path = PartPath(problem, settings)
        steps = [path.step()]
        try:
            for load in march(path, load_factors(settings), SMALLEST_STEP * shortest_leg, largest_step):
                steps.append(path.step())
                if unstable_from is None and problem.is_unstable():
                    unstable_from = load
        except Stopped as stop:
            if stop.load > steps[-1].load:
                steps.append(path.step())
            leaks = stop.cause == LEAKS
            stopped = _leak(settings, stop.load) if leaks else _why_stopped(stop, iterative)
        if settings.harmonic and not stopped:
            try:
                harmonic.extend(vibrations(path, settings.harmonic))
            except Stopped as stop:
                cause = f"The vibration gave only {len(harmonic)} of its results, because {stop.cause}."
                warnings.append(Caution(Kind.NOT_CONVERGED, cause, "Lower the amplitudes or the load."))
        unused = solver.unused(chosen)

    if leaks:
        warnings.append(Caution(Kind.CONTACT, stopped, ""))
    for name, surface in loading.surfaces.items():
        if surface.fluid and not (surface.fluid.has_sealed or stopped):
            cause = f"No contact holds the fluid back, so its pressure acts on all of {name}."
            warnings.append(Caution(Kind.CONTACT, cause, "Squeeze the seal first, and name its whole surface."))
    warnings += [
        Caution(Kind.UNUSED_SETTING, f"PETSc did not use the option {name}.", "Check its spelling.") for name in unused
    ]
    if unstable_from is not None:
        cause = f"At {100 * unstable_from:.0f} % of the load the equilibrium is unstable: a real part would buckle."
        warnings.append(Caution(Kind.BUCKLING, cause, ""))
    return _Solution(
        steps=steps, iterative=iterative, stopped=stopped, leaks=leaks, harmonic=harmonic, warnings=warnings
    )


def _fluid_pressure(settings: SimulationSettings, load: float) -> float:
    return max((float(along(it.pressure, load)) for it in settings.surfaces.values() if it.wetted_from), key=abs)


def _leak(settings: SimulationSettings, load: float) -> str:
    return f"The seal leaks at {_fluid_pressure(settings, load):.3g} MPa, at {100 * load:.1f} % of the load."


def _why_stopped(stop: Stopped, iterative: bool) -> str:
    other_solver = ' or solver = "direct"' if iterative else ""
    return (
        f"The simulation stopped at {100 * stop.load:.1f} % of the load, because {stop.cause} even in the smallest"
        f" step. The part may buckle, burst or fold there. Lower the load, or try another mesh{other_solver}."
    )


def _result(settings: SimulationSettings, part: Part, body: Body, solution: _Solution) -> Simulation:
    """Collective."""
    series: Any = Step._make(map(np.array, zip(*solution.steps, strict=True)))  # each field over the steps
    models = [region.material for region in body.regions if isinstance(region.material, Model)]
    has_bands = any(model.samples for model in models)
    size = body.grid.largest(np.ptp(body.grid.points, axis=0) if len(body.grid.points) else np.zeros(1))
    reactions = []
    for k, name in enumerate(part.surfaces):
        reaction = _reaction(name, series.resultants[:, k], series.bands[:, k] if has_bands else None)
        slopes = stiffness_along(series.load, corners(settings), reaction.displacement, reaction.force, size)
        is_loaded = _is_loaded(settings, name) and np.isfinite(slopes).any()
        reactions.append(replace(reaction, stiffness=slopes if is_loaded else None))
    is_wetted = any(surface.wetted_from for surface in settings.surfaces.values())
    return Simulation(
        name=Path(settings.geometry).name,
        points=part.points,
        cells=part.cells[:, np.argsort(part.cell.positions_in(part.cell.vtk_nodes))],
        cell_type=part.cell.meshio_name,
        volumes=part.volumes,
        loads=series.load,
        displacements=series.displacements,
        deformation=series.deformation,
        first_piola=series.first_piola,
        reactions=tuple(reactions),
        unknowns=body.unknown_count(),
        formulation="mixed" if body.is_mixed else "displacement",
        solver="iterative" if solution.iterative else "direct",
        outside=series.outside if models else None,
        fibres=_fibres(body),
        stopped=solution.stopped,
        times=np.array([time_at(settings, load) for load in series.load]) if settings.duration else None,
        dissipation=series.lost_energy / part.volumes if body.remembers else None,
        dissipated=series.dissipated if body.remembers else None,
        contact_pressure=series.contact_pressure if settings.obstacles or settings.self_contact else None,
        regions=part.regions if settings.volumes else None,
        section=settings.section,
        outlines=_outlines(settings, part),
        fluid_pressure=np.array([_fluid_pressure(settings, load) for load in series.load]) if is_wetted else None,
        leaks=solution.leaks,
        harmonic=tuple(solution.harmonic),
    )


def _is_loaded(settings: SimulationSettings, name: str) -> bool:
    """Whether it is moved or pushed, and does not only follow the part."""
    if name in settings.obstacles:
        return settings.obstacles[name].displacement is not None
    surface = settings.surfaces[name]
    is_moved = any(x not in (0, "free") for vector in surface.displacement or () for x in vector)
    return is_moved or bool(surface.traction or (surface.pressure and not surface.wetted_from))


def _outlines(settings: SimulationSettings, part: Part) -> tuple[Floats, ...]:
    """Of a section's obstacles, well beyond the part. On rank 0."""
    if not (settings.section and len(part.points)):
        return ()
    margin = np.ptp(part.points, axis=0).max()
    low, high = part.points.min(axis=0) - margin, part.points.max(axis=0) + margin
    return tuple(outline(obstacle, low, high) for obstacle in settings.obstacles.values())


def _reaction(name: str, resultants: Floats, bands: Floats | None) -> Reaction:
    """From arrays (steps, 3, 3) of the displacement, the force and the moment."""
    reaction = Reaction(name=name, displacement=resultants[:, 0], force=resultants[:, 1], moment=resultants[:, 2])
    if bands is None:
        return reaction
    return replace(reaction, displacement_band=bands[:, 0], force_band=bands[:, 1], moment_band=bands[:, 2])


def _fibres(body: Body) -> Floats | None:
    """(cells, families, 3) on rank 0, if any material has fibres. Collective."""
    families = max(len(region.material.fibres) for region in body.regions)
    if not families:
        return None
    fibres = np.zeros((len(body.grid.cells), families, 3))
    for region in body.regions:
        own = region.material.fibres
        fibres[region.cells, : len(own)] = own if region.fibres is None else region.fibres
    return body.grid.gather_cells(fibres)
