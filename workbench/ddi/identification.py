"""From measurements to a database of material states."""

import logging
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from workbench.arrays import Floats, Integers
from workbench.cautions import Caution, Kind
from workbench.ddi.affine_states import solve_affine
from workbench.ddi.constant_states import solve_constant
from workbench.ddi.equilibrium import with_uniform_traction
from workbench.ddi.formulation import estimate_pseudo_stiffness
from workbench.ddi.histories import needs_histories, past_of, time_matters
from workbench.ddi.partition import partition
from workbench.ddi.problem import ITERATION_LIMIT, Problem, Solution
from workbench.ddi.result import Identification, IdentifiedFields
from workbench.ddi.rims import blind_cells
from workbench.ddi.settings import PAPER, IdentificationSettings
from workbench.ddi.uniform_states import solve_uniform
from workbench.errors import InputError
from workbench.materials import kinematics as kin
from workbench.materials.database import Database
from workbench.materials.settings import MaterialSettings
from workbench.measurement.denoising import Denoised, denoise
from workbench.measurement.measurement import Measurement
from workbench.measurement.out_of_plane import OutOfPlane
from workbench.measurement.yielding import is_plastic
from workbench.parallel import Communicator, on_root

log = logging.getLogger("workbench")

_IMBALANCE = 0.02  # of the loads: load cells that disagree by more get a warning


@dataclass(frozen=True)
class _Survey:
    """What all ranks need to know of the tests, which only rank 0 holds."""

    pseudo_stiffness: float  # MPa
    strain_noise: float
    out_of_plane: OutOfPlane
    needs_histories: bool
    plastic: bool


def identify(
    tests: Sequence[Measurement], settings: IdentificationSettings, material: MaterialSettings, comm: Communicator
) -> Identification:
    """Identify the stresses of one material in all ``tests`` together. Collective, but only rank 0 needs the tests."""
    formulation = settings.formulation or ("updated" if material.isotropic else "adapted")
    state_model = settings.state_model or ("isotropic" if material.isotropic else "affine")
    denoised: list[Measurement] = []  # stays empty on the other ranks

    def prepare() -> _Survey:
        check_tests(tests, settings, material)
        results = [denoise(test) if settings.denoise else Denoised(test, 0.0, 0.0) for test in tests]
        pairs = zip(results, tests, strict=True)
        denoised.extend(_with_blind_cells(result.measurement, test) for result, test in pairs)
        histories = needs_histories(denoised, material.behaviour) or is_plastic(tests, material)
        return _Survey(
            pseudo_stiffness=settings.pseudo_stiffness or estimate_pseudo_stiffness(denoised[0]),
            strain_noise=max(result.strain_noise for result in results),
            out_of_plane=tests[0].out_of_plane,
            needs_histories=histories,
            plastic=is_plastic(tests, material),
        )

    def solve(problem: Problem) -> Solution:
        count = settings.states
        if count is None and settings.state_ratio:
            count = math.ceil(settings.state_ratio * problem.total)
        if state_model == "constant":
            return solve_constant(problem, count or math.ceil(PAPER["state_ratio"] * problem.total), settings)
        if count is None:
            uniform = solve_uniform(problem, settings.tolerance, survey.needs_histories)
            if uniform is not None:
                return uniform
        isotropic = state_model == "isotropic"
        past = None
        if survey.needs_histories:
            past = past_of(denoised, time_matters(material.behaviour), isotropic, problem.pieces, comm, survey.plastic)
        return solve_affine(problem, isotropic, past, count, survey.strain_noise, settings)

    survey = on_root(comm, prepare)
    loaded = [with_uniform_traction(test) for test in denoised] if settings.cuts == "uniform" else denoised
    with partition(loaded, comm) as pieces:
        problem = Problem(pieces, formulation, survey.pseudo_stiffness, comm, iterated=state_model == "constant")
        log.info("  %d mechanical states, %s formulation, C = %.3g MPa", problem.total, formulation, problem.C)
        solution = solve(problem)
        problem.system.close()
        fields = _gather_fields(denoised, problem, solution)
    return Identification(
        database=_with_out_of_plane(solution.database, survey.out_of_plane),
        fields=fields,
        formulation=formulation,
        states=solution.count,
        pseudo_stiffness=problem.C,
        minres_iterations=tuple(solution.iterations),
        losses=tuple(solution.losses),
        stopped_by=solution.stopped_by,
        warnings=tuple(_warnings(problem, solution, settings, material)),
    )


def check_tests(tests: Sequence[Measurement], settings: IdentificationSettings, material: MaterialSettings) -> None:
    """Raises InputError if they cannot be identified together with these settings."""
    if settings.state_model == "constant" and needs_histories(tests, material.behaviour):
        fix = 'Leave it unset, or set material.behaviour = "elastic"'
        raise InputError("the scenario", "constant states have no memory", fix, "identification.state_model")
    if not material.isotropic and settings.state_model == "isotropic":
        cause = "isotropic material states cannot describe a material with fibres or with axes"
        raise InputError("the scenario", cause, 'Use "affine" or leave it unset', "identification.state_model")
    for test in tests:
        if test.out_of_plane is not tests[0].out_of_plane:
            cause = f"out_of_plane is {test.out_of_plane!r} here and {tests[0].out_of_plane!r} in the first test"
            raise InputError(test.name, cause, "Identify only tests with the same out_of_plane together")
        _, _, forces = test.boundary.channels()
        if not forces.any():
            cause = "every measured force is zero, so nothing sets the size of the stresses"
            raise InputError(test.name, cause, "Check the force file and the edges that carry the force")
        for frame_name, displacements in zip(test.frame_names, test.displacements, strict=True):
            inverted = np.flatnonzero(kin.cell_sizes(test.points + displacements, test.triangles) <= 0)
            if inverted.size:
                fix = "Use larger elements, or data with less noise"
                raise InputError(test.name, "the element is inverted", fix, f"{frame_name}, element {inverted[0] + 1}")


def _with_out_of_plane(database: Database, out_of_plane: OutOfPlane) -> Database:
    """The solvers give a sheet sigma33 = 0 and a regressed thickness. This puts in what the test knows better."""
    F, stress = database.F.copy(), database.cauchy_stress.copy()
    if out_of_plane.keeps_thickness:
        stress[:, 2, 2] = np.nan
    if out_of_plane.keeps_volume:
        F[:, 2, 2] = out_of_plane.thickness_stretch(F[:, :2, :2])
    return replace(database, F=F, cauchy_stress=stress, incompressible=out_of_plane.keeps_volume, identified=True)


@dataclass(frozen=True, eq=False)
class _PieceOfFields:
    """The part of IdentifiedFields that one piece holds."""

    test: int
    frame: int
    cells: slice
    mechanical_stress: Floats
    material_stress: Floats
    state: Integers
    nodal_forces: Floats  # (nodes, d): from these cells alone


def _own_fields(problem: Problem, solution: Solution) -> list[_PieceOfFields]:
    d = problem.dimension
    own = []
    for piece, snapshot, rows in zip(problem.pieces, problem.snapshots, problem.rows, strict=True):
        states = snapshot.states
        to_test = kin.rotation(piece.snapshot.angle, d).T
        part = _PieceOfFields(
            test=piece.test,
            frame=piece.frame,
            cells=piece.cells,
            mechanical_stress=kin.turned(states.cauchy(solution.mechanical_stress[rows]), to_test),
            material_stress=kin.turned(states.cauchy(solution.material_stress[rows]), to_test),
            state=solution.state[rows],
            nodal_forces=states.nodal_forces(solution.mechanical_stress[rows]).reshape(-1, d),
        )
        own.append(part)
    return own


def _gather_fields(tests: Sequence[Measurement], problem: Problem, solution: Solution) -> tuple[IdentifiedFields, ...]:
    """The fields of each test on rank 0. The unknown boundary forces follow from equilibrium."""
    by_rank = problem.comm.gather(_own_fields(problem, solution))
    if problem.comm.rank != 0:
        return ()
    d = problem.dimension
    fields = []
    for number, test in enumerate(tests):
        shape = (test.frames, len(test.triangles))
        mechanical_stress = np.empty((*shape, d, d))
        material_stress = np.empty((*shape, d, d))
        state = np.empty(shape, np.int32)
        nodal_forces = np.zeros(test.displacements.shape)
        for part in (part for parts in by_rank for part in parts if part.test == number):
            mechanical_stress[part.frame, part.cells] = part.mechanical_stress
            material_stress[part.frame, part.cells] = part.material_stress
            state[part.frame, part.cells] = part.state
            nodal_forces[part.frame] += part.nodal_forces
        fields.append(IdentifiedFields(test, mechanical_stress, material_stress, state, nodal_forces))
    return tuple(fields)


def _warnings(
    problem: Problem, solution: Solution, settings: IdentificationSettings, material: MaterialSettings
) -> list[Caution]:
    warnings = []
    if problem.imbalance > _IMBALANCE:
        cause = (
            f"The measured forces do not balance: they were changed by up to {problem.imbalance:.0%} to reach "
            "equilibrium."
        )
        warnings.append(Caution(Kind.UNBALANCED_FORCES, cause, "Check the sign and the edge of each force."))
    if solution.stopped_by == ITERATION_LIMIT:
        cause = f"The mapping of the material states was still changing after {settings.max_iterations} iterations."
        warnings.append(Caution(Kind.NOT_CONVERGED, cause, "Raise identification.max_iterations to let it settle."))
    if material.families and problem.formulation == "updated":
        cause = "The updated formulation knows the fibres' rotation only approximately."
        fix = 'Set identification.formulation = "adapted" for a material with fibres.'
        warnings.append(Caution(Kind.UNSUITABLE_SETTING, cause, fix))
    if material.families and settings.cuts == "uniform":
        cause = "A uniform traction on the cut does not hold with fibres."
        warnings.append(Caution(Kind.UNSUITABLE_SETTING, cause, 'Set identification.cuts = "sum".'))
    return warnings


def _with_blind_cells(denoised: Measurement, raw: Measurement) -> Measurement:
    blind = blind_cells(raw)
    return replace(denoised, blind=blind) if blind.any() else denoised
