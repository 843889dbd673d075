"""`workbench design`: from the user's limits to a folder with all that the test needs."""

from argparse import Namespace
from pathlib import Path
from typing import Any

from workbench.design.brief import Brief
from workbench.design.cutting import write_dxf, write_svg
from workbench.design.judge import Judge
from workbench.design.page import write_design
from workbench.design.proposal import Proposal, mean_widths
from workbench.design.search import best_specimen
from workbench.errors import InputError
from workbench.io.storage import write_text
from workbench.pann.model_file import load_model
from workbench.parallel import Communicator, on_root
from workbench.runs.summary import FORMAT_VERSION, as_json

_SCENARIO = """\
# Put the frames of the DIC program into dic/, the machine's log into machine.csv, and the times of the frames into
# times.csv. Then: workbench check . && workbench run .
[measurement]
frames = "dic/*.csv"
force = "machine.csv"
frame_times = "times.csv"
outline = "specimen.geo"
thickness = {brief.thickness!r}  # as measured on the specimen
load_axis = "y"
out_of_plane = "{brief.out_of_plane}"

[material]
behaviour = "auto"
"""
_FILES = {
    "design.html": "open this first",
    "specimen.dxf": "to cut from, like specimen.svg",
    "specimen.geo": "the free part between the grips",
    "programme.csv": "the motion of the grip",
    "scenario.toml": "for the real data",
}


def design(arguments: Namespace, comm: Communicator) -> None:
    """Collective."""
    folder = Path(arguments.output)
    brief = Brief.of(
        stretch=arguments.stretch,
        thickness=arguments.thickness,
        max_width=arguments.max_width,
        max_force=arguments.max_force,
        min_ligament=arguments.min_ligament,
        min_radius=arguments.min_radius,
        max_stretch=arguments.max_stretch,
        guess=load_model(arguments.model) if arguments.model else None,
        behaviour=arguments.behaviour,
    )
    on_root(comm, lambda: _check_folder(folder))
    judge = Judge(brief)
    trial = best_specimen(brief, judge, comm)

    def hand_over() -> None:
        proposal = Proposal.of(trial, judge)
        _write_files(folder, proposal)
        print(_in_words(proposal), *proposal.warnings, f"\nResults in {folder}", sep="\n")
        for name, purpose in _FILES.items():
            print(f"  {name:15}{purpose}")

    on_root(comm, hand_over)


def _check_folder(folder: Path) -> None:
    """A design may replace an earlier one, but never the files of a test or of a run."""
    own = {*_FILES, "specimen.svg", "times.csv", "summary.json"}
    found = {path.name for path in folder.iterdir()} if folder.is_dir() else set()
    is_a_design = "design.html" in found and found <= own
    if folder.is_file() or (found & own and not is_a_design):
        raise InputError(folder, "it holds other work, whose files a design would replace", "Give a new folder with -o")


def _write_files(folder: Path, proposal: Proposal) -> None:
    shape = proposal.trial.shape
    programme = proposal.programme
    folder.mkdir(parents=True, exist_ok=True)
    write_text(folder / "specimen.geo", shape.geo())
    write_dxf(folder / "specimen.dxf", shape)
    write_svg(folder / "specimen.svg", shape)
    write_text(folder / "scenario.toml", _scenario(proposal.trial.brief))
    corners = [f"{time:g},{travel:g}\n" for time, travel in zip(programme.times, programme.travels, strict=True)]
    write_text(folder / "programme.csv", "time [s],travel [mm]\n" + "".join(corners))
    write_text(folder / "times.csv", "time [s]\n" + "".join(f"{time:g}\n" for time in (0, *programme.frames)))
    write_design(folder / "design.html", proposal)
    summary = {"format_version": FORMAT_VERSION, "design": _figures(proposal), "warnings": proposal.warnings}
    write_text(folder / "summary.json", as_json(summary))


def _scenario(brief: Brief) -> str:
    text = _SCENARIO.format(brief=brief)
    if brief.guess.network.families:
        text += f'symmetry = "transverse"\nfibre_families = {brief.guess.network.families}\n'
    return text


def _figures(proposal: Proposal) -> dict[str, Any]:
    shape = proposal.trial.shape
    return {
        "travel": proposal.travel,
        "force": proposal.force,
        "width": shape.width,
        "length": shape.length,
        "holes": [list(hole) for hole in shape.holes],
        "largest_stretch": proposal.largest_stretch,
        "limited_by": proposal.trial.limit,
        "frames": len(proposal.programme.frames),
        "bands": mean_widths(proposal.bands),
        "bands_of_a_strip": mean_widths(proposal.bands_of_a_strip),
    }


def _in_words(proposal: Proposal) -> str:
    shape = proposal.trial.shape
    widest = max(mean_widths(proposal.bands).values())
    widest_of_a_strip = max(mean_widths(proposal.bands_of_a_strip).values())
    return (
        f"Pull a sheet of {shape.width:g} by {shape.length:g} mm, with {len(shape.holes)} holes or notches, by "
        f"{proposal.travel:g} mm. Expect {proposal.force:.3g} N, and a band of ±{widest:.1%} in the least certain "
        f"mode, where a plain strip leaves ±{widest_of_a_strip:.0%}."
    )
