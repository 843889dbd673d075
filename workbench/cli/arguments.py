"""The command line. It imports next to nothing until it knows the command, so that --help answers at once."""

import argparse
import math
import sys
from collections.abc import Sequence
from pathlib import Path

from workbench.runs.version import VERSION

_RUNNING = {
    "run": "run a scenario from the test to the report",
    "measure": "read or simulate the tests, and write measurement.npz",
    "identify": "identify the stresses from measurement.npz, and write database.csv",
    "train": "train the network on database.csv, and write model.json",
    "verify": "hold model.json against its data",
    "simulate": "simulate the scenario's 3D part with model.json",
    "report": "write report.html",
}
_TARGETS = ("uhyper", "umat", "calculix", "ufl", "abaqus-card", "ansys-card", "dyna-card", "febio-card")
_STAGE_NOTE = "Earlier stages are run first, unless their files are up to date in the folder or given as an option."
_EXAMPLES = """examples:
  workbench run demo
  workbench design --stretch 2.5 --thickness 2 --max-width 100
  workbench init exports/  &&  workbench check exports/  &&  workbench run exports/
  mpirun -n 4 workbench run benchmark --set preset=default
  workbench run mount --model results/exports/model.json
  workbench export results/demo/model.json --to umat -o material.f

exit status: 0 on success, 1 if a solver fails or a file cannot be written, 2 for a fault in the input"""


def _positive(text: str) -> float:
    try:
        number = float(text)
    except ValueError:
        number = math.nan
    if not 0 < number < math.inf:
        raise argparse.ArgumentTypeError(f"{text!r} is not a number above 0")
    return number


def _add_scenario(parser: argparse.ArgumentParser, optional: bool) -> None:
    what = "a TOML file, a folder with a scenario.toml, or a built-in name such as demo"
    parser.add_argument("scenario", metavar="SCENARIO", nargs="?" if optional else None, help=what)
    what = "override a key, as in noise.eta=1e-4. With no value, remove the key or section"
    parser.add_argument("--set", metavar="KEY=VALUE", action="append", default=[], dest="overrides", help=what)


def _add_output(parser: argparse.ArgumentParser, metavar: str, what: str) -> None:
    parser.add_argument("-o", "--output", metavar=metavar, type=Path, help=what)


def _add_design(parser: argparse.ArgumentParser) -> None:
    for option, metavar, required, what in (
        ("--stretch", "S", True, "the stretch up to which the model is wanted"),
        ("--thickness", "T", True, "the thickness of the sheet in mm"),
        ("--max-width", "W", True, "the widest specimen that the grips take, in mm"),
        ("--max-force", "N", False, "the largest force of the machine in N"),
        ("--min-ligament", "MM", False, "the narrowest strip of material that can be cut and measured"),
        ("--min-radius", "MM", False, "the smallest radius that can be cut"),
        ("--max-stretch", "S", False, "the stretch that no point may exceed, lest the specimen tear"),
    ):
        parser.add_argument(option, metavar=metavar, type=_positive, required=required, help=what)
    parser.add_argument("--model", metavar="GUESS.json", type=Path, help="the model of a similar material")
    kinds = ("elastic", "softening", "viscous", "softening-viscous", "auto")
    what = f"what the loading programme has to show: {', '.join(kinds)}"
    parser.add_argument("--behaviour", metavar="KIND", type=str.lower, choices=kinds, help=what)
    _add_output(parser, "DIR", "the folder for the specimen (default: results/design)")
    parser.set_defaults(output=Path("results/design"))


def make_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="workbench",
        description="From one full-field mechanical test to a polyconvex material model for 3D finite elements.",
        epilog=_EXAMPLES,
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"workbench {VERSION}")
    commands = parser.add_subparsers(dest="command", metavar="COMMAND", required=True)

    def add(name: str, what: str, note: str = "") -> argparse.ArgumentParser:
        description = f"{what[0].upper()}{what[1:]}. {note}"
        return commands.add_parser(name, help=what, description=description, allow_abbrev=False)

    _add_design(add("design", "propose a specimen and a loading programme for a test"))

    init = add("init", "write a commented scenario for a folder of exports")
    init.add_argument("folder", metavar="FOLDER", type=Path, nargs="?", default=Path(), help="holds the exports")
    _add_output(init, "FILE", "the scenario to write (default: FOLDER/scenario.toml)")

    check = add("check", "read a scenario and its files, say what was understood, and draw the specimen")
    _add_scenario(check, optional=False)
    _add_output(check, "DIR", "the folder for the picture (default: results/NAME)")

    for name, what in _RUNNING.items():
        command = add(name, what, "Stages that are up to date are not run again." if name == "run" else _STAGE_NOTE)
        _add_scenario(command, optional=name != "run")
        _add_output(command, "DIR", "the folder for the results (default: results/NAME)")
        for option, file in (("measurement", "measurement.npz"), ("database", "database.csv"), ("model", "model.json")):
            command.add_argument(f"--{option}", metavar="FILE", type=Path, help=f"take this {file} and do not make one")
        command.add_argument("--fresh", action="store_true", help="run the stages even if they are up to date")
        command.add_argument("-q", "--quiet", action="store_true", help="show no progress")

    export = add("export", "write a model as code or as a material card for another solver")
    export.add_argument("model", metavar="MODEL.json", type=Path)
    what = "uhyper or umat for Abaqus, calculix, ufl for FEniCSx, or a built-in law: " + ", ".join(_TARGETS[4:])
    export.add_argument("--to", required=True, type=str.lower, choices=_TARGETS, metavar="TARGET", help=what)
    what = "mm: mm, N, MPa and tonnes (the default). si: m, N, Pa and kg. inch: in, lbf, psi and lbf s2/in"
    export.add_argument("--units", type=str.lower, choices=("mm", "si", "inch"), default="mm", help=what)
    export.add_argument("--law", metavar="NAME", type=str.lower, help="of a card, such as ogden (default: the best)")
    what = "in MPa, for a model that was fitted as incompressible"
    export.add_argument("--bulk-modulus", metavar="K", type=_positive, help=what)
    export.add_argument("--density", metavar="RHO", type=_positive, help="in kg/m3, whatever the units of the file")
    what = "make a card a whole job of one element, with the curve that it must give"
    export.add_argument("--deck", action="store_true", help=what)
    _add_output(export, "FILE", "the file to write (default: standard output)")

    compare = add("compare", "set models side by side, and say where they differ by more than their scatter")
    compare.add_argument("models", metavar="MODEL.json", type=Path, nargs="+")
    _add_output(compare, "FILE.html", "the page to write (default: comparison.html)")
    compare.set_defaults(output=Path("comparison.html"))
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    """Run one command and return its exit status."""
    argv = sys.argv[1:] if argv is None else argv
    arguments = make_parser().parse_args(argv or ["--help"])

    from workbench.cli import commands

    return commands.execute(arguments)
