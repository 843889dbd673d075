"""The accuracy of the default method, and how often its uncertainty band holds the truth.

    python benchmarks/accuracy.py [--seeds 0 1] [--noise 0 1e-3] [--materials gent ogden-rubber] [--no-cases]

It prints the acceptance cases if ../shared is there, then a sweep over materials, noise levels and seeds.
Each virtual test is solved on a fine mesh and sampled at the nodes of a coarser one, as a camera samples a real
sheet. So the identification does not get back the discretisation that made its data.
"""

import argparse
import json
import subprocess
import sys
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np
from scipy.spatial import KDTree
from threadpoolctl import threadpool_limits

from workbench.ddi.identification import identify
from workbench.ddi.settings import IdentificationSettings
from workbench.experiment.noise import add_noise
from workbench.experiment.settings import ExperimentSettings, NoiseSettings
from workbench.experiment.virtual import run_experiment
from workbench.materials import kinematics as kin
from workbench.materials.homogeneous import homogeneous_test
from workbench.materials.material import Material
from workbench.materials.settings import MaterialSettings, ReferenceSettings
from workbench.measurement.measurement import Measurement
from workbench.measurement.reading import read_measurement
from workbench.pann.settings import TrainingSettings
from workbench.pann.training.train import train
from workbench.parallel import world
from workbench.refinement.comparison import Comparison
from workbench.refinement.refine import refine
from workbench.refinement.replica import Replica
from workbench.scenario.file import open_scenario
from workbench.verification.verify import verify

SHARED = Path(__file__).resolve().parents[2] / "shared"
MATERIALS = {
    "neo-hooke": ReferenceSettings(),
    "mooney-rivlin": ReferenceSettings(law="mooney-rivlin"),
    "yeoh": ReferenceSettings(law="yeoh"),
    "gent": ReferenceSettings(law="gent"),
    "ogden": ReferenceSettings(law="ogden"),
    "gent-stiff-bulk": ReferenceSettings(law="gent", parameters={"K": 40.0}),
    "mooney-rubber": ReferenceSettings(law="mooney-rivlin", incompressible=True),
    "yeoh-rubber": ReferenceSettings(law="yeoh", incompressible=True),
    "ogden-rubber": ReferenceSettings(law="ogden", incompressible=True),
    "gent-middle-bulk": ReferenceSettings(law="gent", parameters={"K": 8.0}),
}


def print_cases(names: list[str]) -> None:
    print("| case | result | warnings | seconds |\n| --- | --- | --- | --- |")
    for case in sorted(path.parent for path in (SHARED / "cases").rglob("scenario.toml")):
        if names and case.name not in names:
            continue
        with tempfile.TemporaryDirectory() as folder:
            command = [sys.executable, "-m", "workbench", "verify", str(case), "-q", "-o", folder]
            if (done := subprocess.run(command, capture_output=True, text=True, check=False)).returncode:
                print(f"| {case.name} | does not run: {' '.join(done.stderr.split())[-150:]} | | |", flush=True)
                continue
            summary = json.loads((Path(folder) / "summary.json").read_text())
            score = [sys.executable, str(SHARED / "score"), f"{folder}/model.json", str(case)]
            scored = subprocess.run(score, capture_output=True, text=True, check=False).stdout
        fit = {
            f"{name} (fit)": 100 * (summary["verification"][f"{name}_error"] or 0) for name in ("force", "displacement")
        }
        figures = json.loads(scored) if scored else fit
        shown = ", ".join(f"R2 {x:.5f}" if name == "r2" else f"{name} {x:.3f} %" for name, x in figures.items())
        seconds = sum(part.get("seconds", 0) for part in summary.values() if isinstance(part, dict))
        print(
            f"| {case.name} | {summary['model']['behaviour']}: {shown} | {len(summary['warnings'])} | {seconds:.0f} |",
            flush=True,
        )


def print_left_out_scans() -> None:
    """The real volume: each scan predicted by a whole chain that never saw it, beside the fit to all four."""
    (settings,) = open_scenario(SHARED / "cases" / "tpu").scenario().measurement
    test, assumed = read_measurement(settings), MaterialSettings()
    neo_hooke = ReferenceSettings(parameters={"E": 8.1, "nu": 0.42}).material()
    last = Comparison.of(Replica.of(test, test)[0], neo_hooke, world()).displacements[-1] - test.displacements[-1]
    print(f"\nThe best neo-Hooke misses the last scan by {np.sqrt(np.square(last).sum(axis=1).mean()):.3f} mm.")
    print("\n| scan of tpu | force error, % | RMS error of the displacement, mm |\n| --- | --- | --- |")
    for out in (None, *range(test.frames)):
        seen = test.only(np.setdiff1d(np.arange(test.frames), [] if out is None else [out]))
        found = identify([seen], IdentificationSettings(), assumed, world())
        trained = train([found.database], TrainingSettings(), assumed)[0]
        model, refinement = refine(
            trained, [(seen, found.fields[0].measurement)], [found.database], None, assumed, world()
        )
        (simulated,) = verify(model, [(test, test)], [found.database], None, assumed, world(), refinement).tests
        forces = 100 * (simulated.model_forces[:, 1] / simulated.measured_forces[:, 1] - 1)
        apart = np.sqrt(np.square(simulated.displacements - test.displacements).sum(axis=2).mean(axis=1))
        for scan in range(test.frames) if out is None else [out]:
            print(
                f"| {scan + 1}, {'fitted' if out is None else 'left out'} | {forces[scan]:.1f} | {apart[scan]:.3f} |",
                flush=True,
            )


def sampled_test(material: Material, layout: int) -> tuple[Measurement, np.ndarray]:
    """The measurement, and true deformation gradients from all over the test."""
    settings = ExperimentSettings(parameters={"layout": layout}, displacement=60, frames=8, element_size=3.6)
    coarse = run_experiment(settings, material, world())
    fine = run_experiment(settings.model_copy(update={"element_size": 1.2}), material, world())
    # The barycentric coordinates of each node in the nearby fine cell that it is deepest inside.
    corners = fine.points[fine.triangles]
    near = KDTree(corners.mean(axis=1)).query(coarse.points, 6)[1]
    offsets = coarse.points[:, None] - corners[near].mean(axis=2)
    weights = 1 / 3 + np.einsum("nkai,nki->nka", kin.shape_gradients(fine.points, fine.triangles)[near], offsets)
    pick = np.arange(len(near)), weights.min(axis=2).argmax(axis=1)

    def at_nodes(field: np.ndarray) -> np.ndarray:
        return np.einsum("na,fna...->fn...", weights[pick], field[:, fine.triangles[near[pick]]])

    test = replace(
        coarse,
        displacements=at_nodes(fine.displacements),
        thickness_stretch=None if fine.thickness_stretch is None else at_nodes(fine.thickness_stretch),
        boundary=replace(coarse.boundary, sums=fine.boundary.sums),
    )
    return test, np.concatenate([fine.deformation_gradients(frame)[::7] for frame in range(fine.frames)])


def run(material: Material, test: Measurement, F: np.ndarray) -> dict[str, float]:
    assumed = MaterialSettings()
    found = identify([test], IdentificationSettings(), assumed, world())
    trained = train([found.database], TrainingSettings(), assumed)[0]
    data = [(test, found.fields[0].measurement)], [found.database], None, assumed, world()
    model, refinement = refine(trained, *data)
    verification = verify(model, *data, refinement)
    # Torsion of a bar is simple shear at each point. 0.2 is about the most that the prism sees.
    shear = np.eye(3) + np.linspace(0, 0.2, 9)[:, None, None] * np.outer([1, 0, 0], [0, 0, 1])
    true, twisted = material.cauchy_stress(F), material.first_piola(shear)[:, 2, 0]
    error, inside = model.cauchy_stress(F) - true, model.covers(F)
    result = {
        "unrefined": np.linalg.norm(trained.cauchy_stress(F) - true) / np.linalg.norm(true),
        "stress": np.linalg.norm(error) / np.linalg.norm(true),
        "covered": np.linalg.norm(error[inside]) / np.linalg.norm(true[inside]),
        "deviator": np.linalg.norm(kin.deviator(error)) / np.linalg.norm(kin.deviator(true)),
        "torsion": np.abs(model.first_piola(shear)[:, 2, 0] - twisted).max() / np.abs(twisted).max(),
        "warned": bool(warnings := [*refinement.warnings, *verification.warnings]),
        "bulk warned": any("bulk modulus" in sentence for sentence in warnings),
    }
    held = []
    for curve in verification.curves:
        stress = homogeneous_test(material, curve.mode, curve.stretch)[1]
        held.append(np.mean(((curve.lower <= stress) & (stress <= curve.upper))[1:]))
    result["held"] = min(held)
    return result


def print_sweep(names: list[str], levels: list[float], seeds: list[int]) -> None:
    results = []
    for name in names:
        material = MATERIALS[name].material()
        # Each seed has a specimen of its own.
        tests = {seed: sampled_test(material, 1 + (seed + list(MATERIALS).index(name)) % 3) for seed in seeds}
        for eta in levels:
            noise = {seed: NoiseSettings(eta=eta, omega=2 * eta, seed=seed, grid=1024) for seed in seeds}
            runs = [run(material, add_noise(test, noise[seed]), F) for seed, (test, F) in tests.items()]
            if not results:
                print("\nMeans over the seeds, in %. covered: the stress error inside the model's range of data.")
                print("deviator: that without the pressure. held: the least share of a true curve inside its band.\n")
                print(f"| material | eta | {' | '.join(runs[0])} |\n{'| --- ' * (len(runs[0]) + 2)}|")
            results += runs
            print(f"| {name} | {eta:g} | {means(runs)} |", flush=True)
    print(f"| all {len(results)} runs | | {means(results)} |")
    silent = [100 * run["stress"] for run in results if not run["warned"]]
    print(f"\nStress error without a warning: median {np.median(silent):.2f} %, worst {max(silent):.2f} %")


def means(runs: list[dict[str, float]]) -> str:
    percent = {key: 100 * np.mean([run[key] for run in runs]) for key in runs[0]}
    return " | ".join(f"{x:.0f}" if key.endswith(("held", "warned")) else f"{x:.2f}" for key, x in percent.items())


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--materials", nargs="*", choices=MATERIALS, default=list(MATERIALS))
    parser.add_argument("--noise", nargs="+", type=float, default=[0.0, 1e-3], help="values of noise.eta")
    parser.add_argument("--seeds", nargs="+", type=int, default=[1, 2, 3])
    parser.add_argument("--cases", nargs="+", default=[], help="only these")
    parser.add_argument("--no-cases", action="store_true")
    arguments = parser.parse_args()
    threadpool_limits(1)
    if SHARED.is_dir() and not arguments.no_cases:
        print_cases(arguments.cases)
        if "tpu" in (arguments.cases or ["tpu"]):
            print_left_out_scans()
    if arguments.materials:
        print_sweep(arguments.materials, arguments.noise, arguments.seeds)
