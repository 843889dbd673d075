"""What is to be found from a set of databases, and the model that a fit of it makes."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from workbench.arrays import Floats
from workbench.cautions import Caution
from workbench.materials.database import Database
from workbench.materials.mechanism import Scales
from workbench.materials.memory import behaviours
from workbench.materials.misfit import merge, paths_of
from workbench.materials.settings import MaterialSettings
from workbench.materials.sweep import Sweep
from workbench.materials.yielding import knee_strain
from workbench.pann.coverage import Coverage
from workbench.pann.fibres import with_principal_angle
from workbench.pann.inference.admissibility import constraints_of
from workbench.pann.inference.dictionary import Dictionary
from workbench.pann.inference.histories import Programme, some_histories
from workbench.pann.inference.parameters import Parameters
from workbench.pann.inference.posterior import Posterior
from workbench.pann.inference.stress_observations import StressObservations
from workbench.pann.inference.sweep_observations import SweepObservations
from workbench.pann.model import Model

_MOST_HISTORIES = 40  # of an identified database. Their errors are systematic, so more would tell no more.
_NOISE_PASSES = 3
_LINEARISATIONS = 3  # where the observations depend on the model that they were made about
_TYPICAL_HISTORY = 0.7  # the quantile of the histories' largest energies that stands for the test
_FURTHEST_HISTORY = 0.95
_KNEE_TO_YIELD = 1.5  # the fit begins with a yield stress of half of the largest, and the knee lies at a third
_LEAST_ENERGY = 1e-9  # of the stiffness: the scale for data that only changes the volume


@dataclass(frozen=True, eq=False)
class Problem:
    database: Database  # all the data's states
    parameters: Parameters  # with the memory of the last candidate
    start: Floats
    programme: Programme
    candidates: tuple[str, ...]  # the behaviours to choose among. The fit begins with the last.
    caveat: Caution | None  # what the data cannot show of the behaviour that was asked for
    sweeps: Sequence[Sweep] = ()  # dynamic tests that are fitted alongside

    @classmethod
    def around(
        cls, model: Model, databases: Sequence[Database], material: MaterialSettings, sweeps: Sequence[Sweep] = ()
    ) -> "Problem":
        """With the neurons of ``model``, which is also the start."""
        # The bulk modulus of a material that is fitted as incompressible is attached afterwards.
        bulk_modulus = None if model.incompressible else material.bulk_modulus
        database = merge(databases)
        programme = Programme() if material.behaviour == "elastic" else Programme.of(database).with_sweeps(sweeps)
        scales = _scales_of(database, programme, material)
        has_fields = any(own.identified for own in databases)
        scales = scales._replace(
            shows_contraction=has_fields and database.incompressible,
            rough=has_fields and bool(scales.yield_strain) and not model.memory.lasting,
        )
        candidates, caveat = programme.candidates(material.behaviour, bool(scales.yield_strain) or scales.orthotropic)
        expected = bulk_modulus
        if scales.yield_strain and not (model.incompressible or bulk_modulus):
            expected = scales.yield_modulus
            if scales.rough:
                bulk_modulus = expected  # identified stresses scatter too much to tell it, so it waits for the tests
        dictionary = Dictionary.around(model, database, expected, gentle=bool(scales.yield_strain))
        elastic = Parameters(
            dictionary=dictionary,
            constraints=constraints_of(dictionary, bulk_modulus),
            learn_angle=material.families > 0 and material.fibre_angle is None,
            scales=scales,
        )
        parameters = elastic.with_kinds(behaviours()[candidates[-1]])
        start = parameters.vector(elastic.start, model.memory)
        if scales.yield_strain and not model.memory.lasting:  # an elastic network has learned the flow curve
            start = parameters.neo_hookean(start)
        return cls(
            database=database,
            parameters=parameters,
            start=start,
            programme=programme,
            candidates=candidates,
            caveat=caveat,
            sweeps=sweeps,
        )

    def fit(self, databases: Sequence[Database], x: Floats, iterations: int = 30) -> tuple[Posterior, Floats]:
        """The posterior given the databases alone, and its mode as it is reached from x."""
        parameters = self.parameters
        thickness_responds = not (self.database.incompressible or parameters.counts)
        for _ in range(_LINEARISATIONS if parameters.learn_angle or thickness_responds else 1):
            parameters = parameters.about(x)
            moduli = [SweepObservations(sweep, parameters) for sweep in self.sweeps]
            stresses = [observed_stresses(database, parameters, x) for database in databases]
            posterior = Posterior(parameters, [*moduli, *stresses])
            x = posterior.fit(x, iterations, _NOISE_PASSES)
        return posterior, x

    def finished(self, model: Model, samples: Sequence[Model] = ()) -> Model:
        """With the range that the data covered, and with its samples."""
        if self.parameters.learn_angle:
            model = with_principal_angle(model)
        coverage = Coverage.of(self.database.F, model.fibres, model.incompressible)
        programme = self.programme
        if model.memory.rate_dependent and programme.rates:
            timing = {"strain_rate": programme.rates, "time": (programme.shortest, programme.longest)}
            coverage = replace(coverage, limits=coverage.limits | timing)
        return replace(model, coverage=coverage, samples=tuple(replace(own, coverage=coverage) for own in samples))


def observed_stresses(database: Database, parameters: Parameters, x: Floats) -> StressObservations:
    """As much of a database as a fit of these ``parameters`` can use, linearised about x."""
    if not parameters.counts:
        database = replace(database, history=None, times=None)
    if database.identified:
        database = some_histories(database, _MOST_HISTORIES)
    return StressObservations(database, parameters, x)


def _scales_of(database: Database, programme: Programme, material: MaterialSettings) -> Scales:
    """The energy is neo-Hooke's, E/6 (I1 - 3), since the model's own changes from fit to fit."""
    stiffness = database.secant_stiffness
    I1 = np.square(database.F).sum(axis=(1, 2)) / np.linalg.det(database.F) ** (2 / 3)
    rows, _ = paths_of(database)
    peaks = (I1 - 3)[rows].max(axis=0, where=rows >= 0, initial=0)
    energy = max(float(np.quantile(peaks, _TYPICAL_HISTORY)) / 6, _LEAST_ENERGY) * stiffness
    strain, stress = (np.where(rows >= 0, values[rows], 0.0) for values in _equivalents(database))
    return Scales(
        stiffness=stiffness,
        energy=energy,
        shortest=programme.shortest,
        longest=programme.longest,
        strain=max(float(np.quantile(strain.max(axis=0), _FURTHEST_HISTORY)), _LEAST_ENERGY),
        stress=max(float(np.quantile(stress.max(axis=0), _TYPICAL_HISTORY)), _LEAST_ENERGY),
        yield_strain=_yield_strain(strain, stress, material),
        unloads=programme.unloads,
        orthotropic=material.symmetry == "orthotropic",
    )


def _equivalents(database: Database) -> tuple[Floats, Floats]:
    """Von Mises's logarithmic strain and stress of each state."""
    strains = np.log(np.linalg.svd(database.F, compute_uv=False))
    stress = np.nan_to_num(database.cauchy_stress)
    deviator = stress - np.einsum("nii->n", stress)[:, None, None] * np.eye(3) / 3
    return np.sqrt(2) * strains.std(axis=1), np.sqrt(3 / 2) * np.linalg.norm(deviator, axis=(1, 2))


def _yield_strain(strain: Floats, stress: Floats, material: MaterialSettings) -> float:
    """From (steps, histories). It is 0 unless most of the more strained histories have a knee."""
    if not (material.is_plastic or material.behaviour == "auto"):
        return 0.0
    if len(strain) == 1:  # states without a history make up one first loading
        order = strain[0].argsort()
        strain, stress = strain[0, order, None], stress[0, order, None]
    leading = np.flatnonzero(strain.max(axis=0) >= np.median(strain.max(axis=0)))
    knees = [knee_strain(strain[:, k], stress[:, k], material.is_plastic) for k in leading]
    return _KNEE_TO_YIELD * float(np.median(knees))
