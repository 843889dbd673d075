"""What each stage contributes: the network on the identified stresses, the terms, the refinement, and the neurons.

    python benchmarks/stages.py [--rubbers yeoh tube] [--cases treloar hard/tissue]

All five models of a row come from the same test and the same identification. The rubbers are those of calibration.py
on its narrow specimen, and the cases need ../shared. A figure is the relative RMS error of the stress in %, against
the true material. For measured curves, which have none, it is 100 (1 - R²) of the worst mode.
"""

import argparse
import runpy
import tempfile
import tomllib
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np
from accuracy import SHARED
from laboratory import SPECIMENS, Test, outline
from rubbers import RUBBERS
from threadpoolctl import threadpool_limits

import workbench
from workbench.materials.misfit import merge
from workbench.pann.formula import composition
from workbench.pann.inference.problem import Problem
from workbench.pann.model import Model
from workbench.pann.network import Network, Term
from workbench.pann.training.train import train, train_neurons
from workbench.parallel import alone
from workbench.refinement.refine import refine
from workbench.runs.stages.learning import Data
from workbench.scenario.file import open_scenario

CASES = (
    *("rubber-dic", "rubber-wide", "sheet-one-camera", "plate", "plate-noisy"),
    *("euclid-neohookean", "euclid-isihara", "euclid-fibre", "treloar", "hard/tissue", "hard/filled-rubber"),
)
HEADINGS = (
    *("case", "DDI, network alone", "DDI, terms alone", "DDI, both", "refined, terms alone", "refined, the default"),
    *("its terms", "its neurons", "their share of the stress"),
)


def without_neurons(network_alone: Model, stiffness: float) -> Model:
    """Neo-Hooke's energy with the same symmetry, from which a fit can only take terms."""
    terms = (Term("I1"),) if network_alone.incompressible else (Term("I1"), Term("-ln(J)"), Term("I3"))
    network = Network(inputs=(), hidden=(0,), linear=False, families=network_alone.network.families, terms=terms)
    weights = stiffness * np.array([1 / 6, 1 / 3, 1 / 6])[: len(terms)]
    return replace(network_alone, network=network, weights=weights)


def print_row(name: str, scenario_file: Path, folder: Path, error: Callable[[Model], float]) -> None:
    scenario = open_scenario(scenario_file).scenario()
    workbench.run(scenario_file, folder, settings={"stop_after": "identify"})
    has_tests = bool(scenario.measurement)
    data = Data(
        has_tests=has_tests,
        has_database=has_tests,
        has_curves=bool(scenario.curves),
        identified=has_tests,
        denoise=scenario.identification.denoise,
        has_specimens=bool(scenario.curves),
    )
    databases, material = data.databases(folder), scenario.material
    states = merge(databases)

    def refined(model: Model) -> Model:
        return refine(model, data.tests(folder), databases, data.curves(folder), material, alone())[0]

    network_alone, _, _ = train_neurons(states, scenario.training, material)
    problem = Problem.around(without_neurons(network_alone, states.secant_stiffness), databases, material)
    terms_alone = problem.parameters.model(problem.fit(databases, problem.start)[1])
    both, _ = train(databases, scenario.training, material)
    default = refined(both)

    errors = [f"{error(model):.3f}" for model in (network_alone, terms_alone, both, refined(terms_alone), default)]
    parts = composition(default, states.F)
    share = f"{100 * parts.neurons_share:.1f}" if parts.neurons else ""
    print(f"| {name} | {' | '.join(errors)} | {parts.terms} | {parts.neurons} | {share} |", flush=True)


def print_rubber(name: str, folder: Path) -> None:
    *shape, travel = SPECIMENS["narrow"]
    test = Test(folder, outline(*shape), RUBBERS[name], displacement=travel)
    print_row(name, test.record(folder / "test", seed=11), folder / "run", test.stress_error)


def print_case(name: str, folder: Path) -> None:
    case = SHARED / "cases" / name
    model_errors = runpy.run_path(str(SHARED / "score"))["model_errors"]

    def error(model: Model) -> float:
        scores = model_errors(model, case, tomllib.loads((case / "scenario.toml").read_text()))
        return scores["stress"] if "stress" in scores else 100 * (1 - scores["r2"])

    print_row(name, case / "scenario.toml", folder, error)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--rubbers", nargs="*", choices=RUBBERS, default=["yeoh", "tube", "gent", "ogden"])
    parser.add_argument("--cases", nargs="*", default=CASES if SHARED.exists() else ())
    arguments = parser.parse_args()
    print(f"| {' | '.join(HEADINGS)} |\n{'| --- ' * len(HEADINGS)}|")
    for print_one, names in ((print_rubber, arguments.rubbers), (print_case, arguments.cases)):
        for name in names:
            with tempfile.TemporaryDirectory() as folder, threadpool_limits(1):
                print_one(name, Path(folder))
