"""The exports of learned models: the user material in CalculiX, and the error that each card states.

    python benchmarks/exports.py MODEL.json...

The jobs are those of tests/export/test_calculix.py. All figures are in percent.
"""

import re
import sys
import tempfile
from pathlib import Path

from workbench.errors import InputError
from workbench.exporting.cards import SOLVERS
from workbench.exporting.writer import export
from workbench.pann.model import Model
from workbench.pann.model_file import load_model

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))
import calculix


def card(model: Model, to: str, path: Path) -> str:
    try:
        law, error = re.search(r"(\w.*) law for(?s:.*?)against the model: (\S+)", export(model, to, path)).groups()
    except InputError:
        return "refused"
    return f"{error} {law}"


def row(path: Path, folder: Path) -> list[str]:
    model = load_model(path)
    job = calculix.relaxed if model.memory.size else calculix.sheared_and_turned
    forces, prism = f"{100 * calculix.misfit(*job(model, folder)):.2g}", ""
    if not model.memory.size:
        torque, ours, _ = calculix.twisted(model, folder)
        prism = f"{100 * abs(torque / ours - 1):.2f}"
    return [path.parent.name, forces, prism, *(card(model, to, path) for to in SOLVERS)]


if __name__ == "__main__":
    print("| model | one element | prism | " + " | ".join(solver.name for solver in SOLVERS.values()) + " |")
    for name in sys.argv[1:]:
        with tempfile.TemporaryDirectory() as scratch:
            print("| " + " | ".join(row(Path(name), Path(scratch))) + " |", flush=True)
