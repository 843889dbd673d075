"""The stages that end in measurements: a virtual experiment and its noise, or a laboratory's files."""

from collections.abc import Sequence

import numpy as np

from workbench.cautions import by_test
from workbench.experiment.settings import ExperimentSettings, NoiseSettings
from workbench.materials.settings import MaterialSettings, ReferenceSettings
from workbench.measurement.measurement import Measurement, load_measurements, save_measurements
from workbench.measurement.settings import MeasurementSettings
from workbench.measurement.yielding import with_thickness_of_flow
from workbench.runs import files
from workbench.runs.ranks import serially
from workbench.runs.stage import Job, Outcome, Stage
from workbench.runs.stages import photographs


def experiment(tests: Sequence[ExperimentSettings], reference: ReferenceSettings) -> Stage:
    def work(job: Job) -> Outcome:
        from workbench.experiment.virtual import run_experiment

        results = tuple(run_experiment(test, reference.material(), job.comm) for test in tests)
        serially(job.comm, lambda: save_measurements(job.out / files.EXPERIMENT, results))
        return Outcome()

    return Stage(
        "experiment",
        "measure",
        work,
        "Running the virtual experiment",
        writes=(files.EXPERIMENT,),
        settings=(*tests, reference),
        collective=True,
        clock="experiment.seconds",
    )


def noise_of(test: int, settings: NoiseSettings) -> NoiseSettings:
    """Each further test gets a seed of its own, which no other pair of seed and test gives."""
    seed = int(np.random.SeedSequence([settings.seed, test]).generate_state(1)[0]) if test else settings.seed
    return settings.model_copy(update={"seed": seed})


def noise(settings: NoiseSettings) -> Stage:
    def work(job: Job) -> Outcome:
        from workbench.experiment.noise import add_noise

        exact = load_measurements(job.folder / files.EXPERIMENT)
        return store(job, [add_noise(test, noise_of(number, settings)) for number, test in enumerate(exact)])

    reads, writes = (files.EXPERIMENT,), (files.MEASUREMENT,)
    return Stage("measure", "measure", work, "", reads, writes, (settings,))


def laboratory(tests: Sequence[MeasurementSettings], material: MaterialSettings) -> Stage:
    photographed = any(test.images for test in tests)

    def work(job: Job) -> Outcome:
        from workbench.measurement.reading import read_measurement

        results = []
        correlations = iter(photographs.load_correlations(job.folder / files.CORRELATION) if photographed else ())
        for number, test in enumerate(tests):
            if test.images:
                results.append(
                    photographs.read_correlated(test, job.folder, number, next(correlations), material.isotropic)
                )
            else:
                results.append(read_measurement(test, material.isotropic))
        return store(job, with_thickness_of_flow(results, material))

    return Stage(
        "measure",
        "measure",
        work,
        "Reading the measurement",
        reads=(files.CORRELATION,) if photographed else (),
        writes=(files.MEASUREMENT,),
        settings=(*tests, material.isotropic, material.is_plastic, material.behaviour == "auto"),
        clock="measurement.seconds",
    )


def in_memory(tests: Sequence[Measurement], material: MaterialSettings) -> Stage:
    def work(job: Job) -> Outcome:
        from workbench.measurement.contraction import with_declaration_checked

        checked = [with_declaration_checked(test) if material.isotropic else test for test in tests]
        return store(job, with_thickness_of_flow(checked, material))

    return Stage("measure", "measure", work, writes=(files.MEASUREMENT,), settings=None)


def store(job: Job, tests: Sequence[Measurement]) -> Outcome:
    save_measurements(job.out / files.MEASUREMENT, tuple(tests))
    return outcome(tests)


def outcome(tests: Sequence[Measurement]) -> Outcome:
    labels = [f"Test {number}: " if len(tests) > 1 else "" for number in range(1, len(tests) + 1)]
    figures = {
        "measurement.tests": len(tests),
        "measurement.frames": sum(test.frames for test in tests),
        "measurement.nodes": sum(len(test.points) for test in tests),
        "measurement.cells": sum(len(test.triangles) for test in tests),
        "measurement.notes": [label + note for label, test in zip(labels, tests, strict=True) for note in test.notes],
    }
    return Outcome(figures, tuple(by_test(test.warnings for test in tests)))
