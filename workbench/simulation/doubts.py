"""Warnings about a finished simulation."""

from collections.abc import Iterator, Sequence

import numpy as np

from workbench.arrays import Floats, Mask
from workbench.cautions import Caution, Kind
from workbench.geometry import abaqus, meshing
from workbench.io.journal import some
from workbench.materials.kinematics import spectral, transpose
from workbench.materials.material import Material
from workbench.pann.model import Model
from workbench.simulation.obstacles import distance
from workbench.simulation.overlap import first_overlap
from workbench.simulation.part import Part
from workbench.simulation.programme import along
from workbench.simulation.result import RUBBER_DENSITY, Reaction, Simulation
from workbench.simulation.settings import ObstacleSettings, SimulationSettings
from workbench.simulation.surfaces import place_of

_MARGIN = 2.0  # a relaxation spectrum changes little within this factor in time
_FAST_QUANTILE = 0.9  # of the volume: a few cells at a corner are always fast, and carry little of the load
_NOTABLE_VOLUME = 0.005  # of the part's
# Depths inside an obstacle, in sizes of a cell, beyond what the mesh's own corners and the penalty explain.
_INTERFERENCE = 0.01
_PASSING_THROUGH = 0.1


def doubts(
    settings: SimulationSettings, materials: Sequence[Material], part: Part, result: Simulation
) -> list[Caution]:
    """``materials`` are those of the part's regions."""
    found: list[Caution] = []
    reactions = {reaction.name: reaction for reaction in result.reactions}
    for name, obstacle in settings.obstacles.items():
        found += _of_obstacle(obstacle, reactions[name], part, result)
    found += _of_scenario(settings, part)
    found += _of_overlap(settings, part, result)
    found += _of_inertia(result)
    for number, material in enumerate(materials):
        if material.memory.rate_dependent and number in part.regions:
            if settings.duration or not settings.harmonic:  # a vibration is about the part at rest
                found += _of_time(material, part.regions == number, result)
            found += _of_frequencies(material, result)
    return list(dict.fromkeys(found))


def _of_scenario(settings: SimulationSettings, part: Part) -> Iterator[Caution]:
    if settings.twisted_unasked:
        yield Caution(
            Kind.LOADING,
            "The scenario names no geometry, so the built-in prism is held at its bottom and its top is twisted by 30"
            " degrees, beside the loads that you gave.",
            'To have only yours, add geometry = "prism".',
        )
    if abs(part.straightened) > _NOTABLE_VOLUME:
        yield Caution(
            Kind.MESH,
            "Cells that are too coarse for the curves of the part were made straight, which changes its volume by"
            f" {100 * part.straightened:+.1f} %.",
            "Refine the mesh.",
        )
    may_be_tied = settings.volumes or settings.geometry.lower().endswith(abaqus.SUFFIX)
    if may_be_tied and not settings.self_contact and (count := meshing.pieces(part.cells).max() + 1) > 1:
        yield Caution(
            Kind.MESH,
            f"The part is {count} separate pieces, which neither hold nor touch each other.",
            "To bond volumes, mesh them with shared nodes. A *TIE is not read.",
        )
    if part.regions.all():
        cause = "Every cell lies in one of simulation.volumes, so the scenario's own material is not simulated."
        yield Caution(Kind.UNUSED_SETTING, cause, "")


def _of_overlap(settings: SimulationSettings, part: Part, result: Simulation) -> Iterator[Caution]:
    if (found := first_overlap(part.cell, part.points, part.cells, result.displacements)) is None:
        return
    step, place = found
    cause = (
        f"From {100 * result.loads[step]:.0f} % of the load the part passes through itself, first near"
        f" {place_of(place)} of the undeformed part."
    )
    fix = "Take more steps, or refine the mesh there." if settings.self_contact else "Set self_contact = true."
    yield Caution(Kind.CONTACT, cause, fix)


def _of_inertia(result: Simulation) -> Iterator[Caution]:
    limit = result.highest_static_frequency(RUBBER_DENSITY)
    if limit is not None and max(vibration.frequency for vibration in result.harmonic) > limit:
        cause = (
            f"Above about {limit:.2g} Hz the part's own mass changes its dynamic stiffness by more than 5 %, and the"
            " simulation has no inertia."
        )
        yield Caution(Kind.EXTRAPOLATION, cause, "")


def _of_frequencies(material: Material, result: Simulation) -> Iterator[Caution]:
    """A vibration of the angular frequency omega probes the relaxation at times around 1 / omega."""
    if not isinstance(material, Model) or "time" not in material.coverage.limits:
        return
    shortest, longest = material.coverage.limits["time"]
    lowest, highest = 1 / (2 * np.pi * longest), 1 / (2 * np.pi * shortest)
    beyond = {it.frequency for it in result.harmonic if not lowest / _MARGIN <= it.frequency <= highest * _MARGIN}
    if beyond:
        cause = (
            f"The data covers {lowest:.2g} to {highest:.2g} Hz. The stiffness and the loss angle at"
            f" {some([f'{it:g}' for it in sorted(beyond)])} Hz are extrapolations."
        )
        yield Caution(Kind.EXTRAPOLATION, cause, 'Add a DMA sweep as curves with mode = "dynamic".')


def _of_time(material: Material, cells: Mask, result: Simulation) -> Iterator[Caution]:
    if result.times is None:
        yield Caution(
            Kind.LOADING,
            "The material is viscous, and simulation.duration is not given. The part is loaded infinitely slowly,"
            " which gives the lowest forces.",
            "Give the seconds that the load path takes.",
        )
        return
    if not isinstance(material, Model) or len(result.times) < 2:
        return
    limits = material.coverage.limits
    if "strain_rate" in limits:
        rate = _high_strain_rate(result.deformation[:, cells], result.times, result.volumes[cells])
        yield from _of_rate(rate, *limits["strain_rate"])
    if "time" in limits:
        yield from _of_duration(result.times[-1], *limits["time"])


def _high_strain_rate(F: Floats, times: Floats, volumes: Floats) -> float:
    """A high quantile over the volume of each cell's fastest |d ln U / dt|, in 1/s. F is (steps, cells, 3, 3)."""
    strains = spectral(np.log, transpose(F) @ F) / 2
    rates = np.linalg.norm(np.diff(strains, axis=0), axis=(2, 3)) / np.diff(times)[:, None]
    return float(np.quantile(rates.max(axis=0), _FAST_QUANTILE, weights=volumes, method="inverted_cdf"))


def _of_rate(rate: float, slowest: float, fastest: float) -> Iterator[Caution]:
    if rate > _MARGIN * fastest or 0 < rate < slowest / _MARGIN:
        cause = (
            f"The part is strained at up to {rate:.2g}/s, which is {'faster' if rate > fastest else 'slower'} than"
            f" the test, at {slowest:.2g} to {fastest:.2g}/s. Its viscous stress is an extrapolation."
        )
        yield Caution(Kind.EXTRAPOLATION, cause, "")


def _of_duration(duration: float, shortest: float, longest: float) -> Iterator[Caution]:
    if duration > _MARGIN * longest:
        cause = (
            f"The simulation lasts {duration:.3g} s, and the test showed times up to {longest:.3g} s."
            " The model knows of no slower relaxation or creep."
        )
        yield Caution(Kind.EXTRAPOLATION, cause, "")
    if duration < shortest:
        cause = (
            f"The simulation lasts {duration:.3g} s, and the test showed no time under {shortest:.3g} s."
            " The material may be stiffer than the model when it is loaded so quickly."
        )
        yield Caution(Kind.EXTRAPOLATION, cause, "")


def _of_obstacle(obstacle: ObstacleSettings, reaction: Reaction, part: Part, result: Simulation) -> Iterator[Caution]:
    name = reaction.name
    cell_size = part.cell_size
    listed = part.surfaces[name].nodes
    others = np.delete(np.arange(len(part.points)), listed)

    overlap = -distance(obstacle, part.points[listed]).gap.min()
    if overlap > _INTERFERENCE * cell_size:
        cause = (
            f"The obstacle {name} starts {overlap:.3g} mm inside the part. That is taken as an interference fit,"
            " and pressed in during the first step."
        )
        yield Caution(Kind.CONTACT, cause, "")

    touched = reaction.force[1:].any()
    for load, displacements in zip(result.loads[1:], result.displacements[1:], strict=True):
        gaps = distance(obstacle, part.points + displacements - along(obstacle.displacement, load)).gap
        touched |= gaps[listed].min() < 0
        if gaps[others].min(initial=0.0) < -_PASSING_THROUGH * cell_size:
            cause = f"At {100 * load:.0f} % of the load the part passes into the obstacle {name}."
            fix = "Add the surfaces that reach it to its surfaces." if obstacle.surfaces else "Refine the mesh there."
            yield Caution(Kind.CONTACT, cause, fix)
            return
    if not touched and not result.stopped:
        cause = f"The obstacle {name} touches the part in none of the stored steps."
        yield Caution(Kind.CONTACT, cause, "Check its place and travel.")
