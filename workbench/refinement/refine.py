"""The final model: updated until it returns the measured fields and forces, with its memory chosen and its samples.

The rounds of ``updating`` are interrupted twice for a choice. Each choice compares fits to linearised simulations, so
it waits until the model is near enough for those to tell:

    the trained model  ->  rounds  ->  choose the memory  ->  rounds  ->  choose the mesh  ->  rounds  ->  samples
"""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from workbench.arrays import Floats
from workbench.cautions import Caution, Kind
from workbench.errors import SolverError
from workbench.materials.database import Database
from workbench.materials.settings import MaterialSettings
from workbench.materials.sweep import Sweep
from workbench.measurement.measurement import Measurement
from workbench.pann.inference.cross_validation import cross_validate
from workbench.pann.inference.fibre_angles import AngleProfile
from workbench.pann.inference.neurons import Verdict, judge_neurons
from workbench.pann.inference.posterior import Posterior
from workbench.pann.inference.problem import Problem
from workbench.pann.inference.selection import Selection, simplest
from workbench.pann.inference.stress_observations import StressObservations
from workbench.pann.inference.unseen_errors import with_unseen_errors
from workbench.pann.model import Model
from workbench.pann.stability import energy_warnings, lowest_energy
from workbench.parallel import Communicator
from workbench.refinement.comparison import Comparison, errors
from workbench.refinement.replica import Replica
from workbench.refinement.result import Refinement
from workbench.refinement.updating import Iterate, Proposal, Updating

# Relative changes of the stress that the next step may still make when
_TO_CHOOSE_MEMORY = 0.05
_TO_CHOOSE_MESH = 0.01
_TO_FINISH = 0.005  # That last step is taken without a simulation.
_TO_WARN = 0.01

_ROUGH_STRESSES = "The identified stresses of a material that yields are rough, often by a fifth or more."


class _Fit(NamedTuple):
    posterior: Posterior
    x: Floats
    selection: Selection | None
    record: Refinement
    discrepancy: float = 0.0  # the share of the tests' forces and displacements that the model cannot follow


def refine(
    model: Model,
    tests: Sequence[tuple[Measurement, Measurement]],
    databases: Sequence[Database],
    curves: Database | None,
    material: MaterialSettings,
    comm: Communicator,
    keep: bool = False,
    sweeps: Sequence[Sweep] = (),
) -> tuple[Model, Refinement]:
    """``tests`` as measured and as the identification used them. Without any, the databases decide. Collective.

    With ``keep``, an elastic model that no test refines only gains its samples.
    """
    profile = None
    if material.families and material.fibre_angle is None and not (keep or any(own.identified for own in databases)):
        profile = AngleProfile.of(model, databases, material)
        model = replace(model, fibre_angle=profile.best)
    problem = Problem.around(model, databases, material, sweeps)
    fit = None
    warnings: list[Caution] = []
    if tests:
        try:
            fit = _fit_to_tests(problem, [Replica.of(*test) for test in tests], curves, comm)
        except SolverError as error:
            warnings.append(
                Caution(Kind.NOT_SIMULATED, f"The model rests on the identified stresses alone. {error}", "")
            )
    if fit is None:
        selection = simplest(*problem.fit(databases, problem.start), problem.candidates)
        fit = _Fit(selection.posterior, selection.mode, selection, Refinement(accepted=False))

    verdict = Verdict(mode=fit.x, reason=None)
    if fit.record.converged and not keep:  # the verdict rests on a linearisation about the mode
        verdict = judge_neurons(fit.posterior, fit.x)
        fit = fit._replace(x=verdict.mode)

    if fit.record.accepted or model.memory.size or not keep:
        model = fit.posterior.parameters.model(fit.x)
    model = replace(model, samples=tuple(fit.posterior.sample_models(fit.x)))
    if profile:
        model = replace(model, samples=tuple(profile.samples(model, databases, material)))
    scales = np.concatenate(fit.posterior.scales(fit.x))
    measured_curves = not any(own.identified for own in databases)
    discrepancy = max(fit.discrepancy, _discrepancy_of_curves(fit, curves))
    known_bulk = material.bulk_modulus is not None
    model = with_unseen_errors(model, scales, fit.posterior.series, discrepancy, measured_curves, known_bulk)
    model = problem.finished(model, model.samples)
    held_out = cross_validate(fit.posterior, fit.x)

    notes: list[str] = []
    warnings += fit.record.warnings
    if fit.selection and fit.selection.errors:
        notes.append(fit.selection.reason)
    if problem.caveat and material.behaviour == "auto":
        notes.append(str(problem.caveat))  # the user asked for nothing that the data fails to show
    elif problem.caveat:
        warnings.append(problem.caveat)
    if model.yields and not measured_curves:
        if fit.record.accepted:
            notes.append(f"{_ROUGH_STRESSES} They only start the fit, and the model rests on the simulated tests.")
        else:
            warnings.append(Caution(Kind.UNDETERMINED, _ROUGH_STRESSES, "Do not rely on a model that is not refined."))
    if verdict.reason:
        notes.append(verdict.reason)
    warnings += energy_warnings(lowest_energy(model), problem.parameters.dictionary.stiffness)
    return model, replace(
        fit.record,
        scales=tuple(scales.tolist()),
        held_out_error=held_out.error if held_out else None,
        behaviours=fit.selection.errors if fit.selection else {},
        notes=tuple(notes),
        warnings=tuple(warnings),
    )


def _discrepancy_of_curves(fit: _Fit, curves: Database | None) -> float:
    """They are the last of the observations."""
    last = fit.posterior.observations[-1]
    if curves is None or not isinstance(last, StressObservations):
        return 0.0
    return last.discrepancy(fit.posterior.parameters, fit.x, fit.posterior.scales(fit.x)[-1])


def _fit_to_tests(problem: Problem, meshes: list[list[Replica]], curves: Database | None, comm: Communicator) -> _Fit:
    """``meshes`` holds those that may suit each test. Raises SolverError if the tests cannot be simulated at all."""
    start = _first_iterate(problem, meshes, comm)
    updating = Updating(curves, comm, problem.sweeps)
    proposal = updating.round(start)

    record = Refinement(accepted=True)
    if np.array_equal(start.x, problem.start):
        force_error, displacement_error = errors(start.comparisons)
        record = replace(
            record,
            held_out_ratio=_held_out_ratio(proposal),
            force_error_before=force_error,
            displacement_error_before=displacement_error,
        )

    selection = None
    if problem.parameters.counts:
        if not problem.parameters.scales.yield_strain or problem.parameters.memory(start.x).rate_dependent:
            proposal = updating.converge(proposal, _TO_CHOOSE_MEMORY)  # else there is nothing to choose
        selection = simplest(proposal.posterior, proposal.mode, problem.candidates)
        proposal = replace(proposal, posterior=selection.posterior, mode=selection.mode)
    if any(len(own) > 1 for own in meshes):
        proposal = updating.converge(proposal, _TO_CHOOSE_MESH)
        proposal = _on_better_meshes(proposal, meshes, updating, comm)
    proposal = updating.converge(proposal, _TO_FINISH, final=True)

    converged = proposal.within(_TO_FINISH)
    last = proposal.about
    record = replace(
        record,
        changes=tuple(updating.changes),
        converged=converged,
        preloads=tuple(proposal.preloads(1.0 if converged else 0.0).tolist()),
        tapers=tuple(proposal.tapers(1.0 if converged else 0.0)),
        orders=tuple(comparison.replica.coupon.elements.order for comparison in last.comparisons),
        blurrings=tuple(prediction.discretisation for prediction in proposal.predictions),
        warnings=() if proposal.within(_TO_WARN) else (_not_converged(proposal),),
    )
    if converged:
        return _Fit(proposal.posterior, proposal.mode, selection, record, proposal.discrepancy)
    # No simulation confirms the proposed step, so the model is the last one that was simulated.
    posterior = replace(proposal.posterior, parameters=last.parameters.about(last.x))
    return _Fit(posterior, last.x, selection, record, proposal.discrepancy)


def _first_iterate(problem: Problem, meshes: list[list[Replica]], comm: Communicator) -> Iterate:
    """The rounds need a start that can be simulated: the trained model, or else neo-Hooke's.

    Neurons also learn the errors of a database, and can then be too soft in volume for a sheet to be solved. The
    likeliest mesh of each test comes first. A quadratic one may fold at a clamped corner, whatever the model.
    """
    parameters = problem.parameters
    failures = []
    for choice in range(max(map(len, meshes))):
        replicas = [own[min(choice, len(own) - 1)] for own in meshes]
        for x in (problem.start, parameters.neo_hookean(problem.start)):
            try:
                comparisons = [Comparison.of(replica, parameters.model(x), comm) for replica in replicas]
            except SolverError as error:
                failures.append(error)
            else:
                return Iterate(parameters=parameters, x=x, comparisons=comparisons, preloads=np.zeros(len(meshes)))
    raise failures[0]


def _on_better_meshes(
    proposal: Proposal, meshes: list[list[Replica]], updating: Updating, comm: Communicator
) -> Proposal:
    """Each test takes its other mesh if a fit through that comes closer to the measured displacements."""
    about = proposal.about
    model = about.parameters.model(about.x)
    others = list(about.comparisons)
    for test, replicas in enumerate(meshes):
        for replica in replicas:
            if replica.coupon is not about.comparisons[test].replica.coupon:
                preload = about.preloads[test]
                with suppress(SolverError):  # a mesh that cannot be solved is not the better one
                    others[test] = Comparison.of(replica.with_preload(preload) if preload else replica, model, comm)
    if others == list(about.comparisons):
        return proposal

    rival = updating.propose(replace(about, comparisons=others))
    pairs = zip(rival.predictions, proposal.predictions, strict=True)
    is_better = [new.displacement_error < old.displacement_error for new, old in pairs]
    chosen = [new if better else old for better, new, old in zip(is_better, others, about.comparisons, strict=True)]
    if chosen == list(about.comparisons):
        return proposal
    return rival if chosen == others else updating.propose(replace(about, comparisons=chosen))


def _held_out_ratio(first: Proposal) -> float | None:
    """The cost of data that a refit did not see, over its cost under the trained model."""
    held_out = cross_validate(first.posterior, first.mode)
    if held_out is None:
        return None
    trained = first.posterior.residuals(first.about.x[None])[held_out.rows]
    if not trained.any():  # it returned the data exactly, and the refit can only do the same
        return 1.0
    return float(np.square(held_out.residuals).sum() / np.square(trained).sum())


def _not_converged(last: Proposal) -> Caution:
    cause = (
        f"The refinement did not converge: its last round would still change the stress by {last.stress_change:.1%}."
    )
    return Caution(Kind.NOT_CONVERGED, cause, "The material may not be of the kind that the scenario declares.")
