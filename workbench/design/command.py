"""`workbench design`: from the user's limits to a folder with all that the test needs."""

from argparse import Namespace
from pathlib import Path

import numpy as np

from workbench.design.brief import Brief
from workbench.design.judge import Judge
from workbench.design.page import Bands, write_design
from workbench.design.programme import Programme
from workbench.design.search import best_specimen
from workbench.design.shape import Shape
from workbench.design.trial import Trial
from workbench.errors import InputError
from workbench.io.storage import write_text
from workbench.pann.model_file import load_model
from workbench.parallel import Communicator, on_root
from workbench.runs.summary import FORMAT_VERSION, as_json
from workbench.verification.bands import band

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
    names = ("stretch", "thickness", "max_width", "max_force", "min_ligament", "min_radius", "max_stretch")
    guess, folder = load_model(arguments.model) if arguments.model else None, Path(arguments.output)
    brief = Brief.of(*(getattr(arguments, name) for name in names), guess, arguments.behaviour)  # type: ignore[call-arg]
    on_root(comm, lambda: _check_folder(folder))
    judge = Judge(brief)
    trial = best_specimen(brief, judge, comm)
    on_root(comm, lambda: _write(folder, judge, trial))


def _write(folder: Path, judge: Judge, trial: Trial) -> None:
    brief = trial.brief
    width = max(brief.max_width / 5, min(8 * brief.thickness, brief.max_width))
    strip = Trial.of(Shape(width, 5 * width), brief)
    bands = {"This specimen": _bands(judge, trial), "A plain strip": _bands(judge, strip)}
    shape, last = trial.shape, trial.states[-1]
    programme = Programme.of(brief, np.floor(10 * trial.travel_of(last)) / 10)
    warnings = []
    if (reached := trial.largest_stretch(last)) - 1 < 0.9 * (brief.stretch - 1):
        warnings.append(
            f"No point of the specimen stretches beyond {reached:.2f}: the travel is limited by {trial.limit}. "
            "The model will be extrapolated from there."
        )

    folder.mkdir(parents=True, exist_ok=True)
    write_text(folder / "specimen.geo", shape.geo())
    shape.write_drawings(folder)
    fibres = f'symmetry = "transverse"\nfibre_families = {n}\n' if (n := brief.guess.network.families) else ""
    write_text(folder / "scenario.toml", _SCENARIO.format(brief=brief) + fibres)
    corners = "".join(f"{t:g},{s:g}\n" for t, s in zip(programme.times, programme.travels, strict=True))
    write_text(folder / "programme.csv", f"time [s],travel [mm]\n{corners}")
    write_text(folder / "times.csv", "time [s]\n" + "".join(f"{t:g}\n" for t in (0, *programme.frames)))
    write_design(folder / "design.html", trial, programme, bands, warnings)
    means = [{mode: half.mean() for mode, (_, half) in own.items()} for own in bands.values()]
    figures = {
        "travel": programme.travels.max(),
        "force": trial.force_of(last),
        "width": shape.width,
        "length": shape.length,
        "holes": shape.holes,
        "largest_stretch": reached,
        "limited_by": trial.limit,
        "frames": len(programme.frames),
        "bands": means[0],
        "bands_of_a_strip": means[1],
    }
    write_text(
        folder / "summary.json", as_json({"format_version": FORMAT_VERSION, "design": figures, "warnings": warnings})
    )
    print(
        f"Pull a sheet of {shape.width:g} by {shape.length:g} mm, with {len(shape.holes)} holes or notches, by "
        f"{figures['travel']:g} mm. Expect {figures['force']:.3g} N, and a band of ±{max(means[0].values()):.1%} in "
        f"the least certain mode, where a plain strip leaves ±{max(means[1].values()):.0%}.",
        *warnings,
        f"\nResults in {folder}",
        *(f"  {name:15}{what}" for name, what in _FILES.items()),
        sep="\n",
    )


def _check_folder(folder: Path) -> None:
    """A design may replace an earlier one, but never the files of a test or of a run."""
    own = {*_FILES, "specimen.svg", "times.csv", "summary.json"}
    found = {path.name for path in folder.iterdir()} if folder.is_dir() else set()
    if folder.is_file() or (found & own and (found - own or "design.html" not in found)):
        raise InputError(folder, "it holds other work, whose files a design would replace", "Give a new folder with -o")


def _bands(judge: Judge, trial: Trial) -> Bands:
    model, bands = judge.expected(trial), {}
    for mode, stretch in judge.stretches.items():
        _, stress, half, _ = band(model, mode, stretch)
        bands[mode] = stretch, half / np.abs(stress)
    return bands
