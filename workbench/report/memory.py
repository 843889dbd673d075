"""The section of the report on a model's memory and the energy that it dissipates."""

from collections.abc import Iterator, Sequence
from dataclasses import asdict
from itertools import groupby

from workbench.materials.memory import Memory
from workbench.materials.plastic import Slider
from workbench.report.blocks import Block, Heading, Picture, Table, percent
from workbench.report.content import Content
from workbench.report.loops import Loop, between_cuts, curve_loops, force_loops
from workbench.report.pictures.memory import curve_figure, memory_figure
from workbench.report.pictures.vibration import sweep_figure
from workbench.report.pictures.yielding import yield_figure

# A parameter that is not listed here is headed by its name in model.json.
_HEADINGS = {
    "modulus": "Shear modulus (MPa)",
    "time": "Relaxation time at rest (s)",
    "thinning": "Thinning under stress",
    "hardening": "Hardening with flow",
    "energy": "Energy (MPa)",
    "yield_stress": "First yield stress (MPa)",
}
_MOST_CYCLES = 12


def memory(content: Content) -> Iterator[Block]:
    """Also for an elastic model whose data has cycles, to show what it leaves out."""
    model = content.model
    if model is None:
        return
    specimens = curve_loops(content.curves, content.model_stresses["curves"]) if content.curves else []
    of_specimens = {loop.name.capitalize(): loop for loop in specimens}
    losses = [*_loss_table(_loops_of_tests(content), "mJ"), *_loss_table(of_specimens, "mJ/mm³")]
    if not (model.memory.mechanisms or losses):
        return

    yield _in_words(model.memory)
    if specimens:
        yield Picture.of(curve_figure(specimens), "The curves in their order, and the model along the same stretches.")
    captions = []
    if model.memory.rate_dependent:
        captions.append("The viscous branches, each at the time in which a small strain relaxes.")
    if model.memory.softens:
        captions.append("The factor on the slow stress below an earlier peak.")
    if captions:
        yield Picture.of(memory_figure(model), " ".join(captions))
    if content.sweeps:
        yield Picture.of(
            sweep_figure(content.sweeps, model), "The measured moduli, and the model's in the same cycles."
        )
    if model.yields:
        caption = (
            "The flow curve along x, the yield locus over the yield stress along x, and the r-values. The bands hold "
            "the models that explain the data about as well."
        )
        yield Picture.of(yield_figure(model, content.reference), caption)
    yield from _parameter_tables(model.memory)
    if losses:
        yield Heading("Dissipated energy")
        yield (
            "The area of each loop, over the travel that it covered both ways. Both areas are taken at the same "
            "frames or rows, so few of them cut the corners of both."
        )
        yield from losses


def _in_words(memory: Memory) -> str:
    if not memory.mechanisms:
        return "The model is elastic: it returns along the way that it went, and dissipates nothing."
    sentences = [f"The model has a {memory.behaviour} memory."]
    if memory.softens:
        sentences.append("It softens with the largest deformation that it has seen (the Mullins effect).")
    if memory.rate_dependent:
        sentences.append("It relaxes, so its stress depends on the rate.")
    if memory.lasting:
        sentences.append("It has loops at any rate, and keeps a set.")
    return " ".join(sentences)


def _parameter_tables(memory: Memory) -> Iterator[Table]:
    """One for each kind of mechanism, with a row for each element, the quickest first."""
    for behaviour, mechanisms in groupby(memory.mechanisms, key=lambda mechanism: mechanism.behaviour):
        elements = [asdict(mechanism) for mechanism in sorted(mechanisms, key=lambda mechanism: mechanism.times)]
        if behaviour == Slider.behaviour:  # its hardening and its shape are drawn
            elements = [{name: element[name] for name in ("modulus", "yield_stress", "kind")} for element in elements]
        headings = [_HEADINGS.get(name, name.capitalize()) for name in elements[0]]
        rows = [
            (str(number), *(value if isinstance(value, str) else f"{value:.3g}" for value in element.values()))
            for number, element in enumerate(elements, start=1)
        ]
        yield Table((behaviour.capitalize(), *headings), rows)


def _loops_of_tests(content: Content) -> dict[str, Loop]:
    """Of those that were simulated, and whose one force does all the work."""
    simulated = content.verification.tests if content.verification else ()
    loops = {}
    for number, (test, resimulation) in enumerate(zip(content.tests, simulated, strict=False), start=1):
        if between_cuts(test):
            (loops[f"Test {number}"],) = force_loops(test, resimulation)
    return loops


def _loss_table(loops: dict[str, Loop], unit: str) -> Sequence[Table]:
    """None without a cycle."""
    rows = []
    for name, loop in loops.items():
        areas = loop.losses()
        by_cycle = {f"cycle {number}": area for number, area in enumerate(areas[:_MOST_CYCLES], start=1)}
        if len(areas) > 1:
            by_cycle[f"all {len(areas)} cycles"] = areas.sum(axis=0)
        for cycle, (measured, model) in by_cycle.items():
            title = f"{name}, {cycle}" if len(loops) > 1 else cycle.capitalize()
            difference = percent(model / measured - 1) if measured > 0 else ""
            rows.append((title, f"{measured:.3g}", f"{model:.3g}", difference))
    return [Table(("Loop", f"Measured ({unit})", f"Model ({unit})", "Difference"), rows)] if rows else []
