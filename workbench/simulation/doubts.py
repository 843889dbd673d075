"""Warnings about a finished simulation."""

from collections.abc import Iterator, Sequence

import numpy as np

from workbench.arrays import Mask
from workbench.geometry import abaqus, meshing
from workbench.materials.kinematics import spectral, transpose
from workbench.materials.material import Material
from workbench.pann.model import Model
from workbench.simulation.loading import along
from workbench.simulation.obstacles import distance
from workbench.simulation.part import Part
from workbench.simulation.result import Simulation
from workbench.simulation.settings import SimulationSettings

# A relaxation spectrum changes little within this factor in time.
_MARGIN = 2.0


def doubts(settings: SimulationSettings, materials: Sequence[Material], part: Part, result: Simulation) -> list[str]:
    """``materials`` are those of the part's regions."""
    found = list(_of_obstacles(settings, part, result))
    if settings.twisted_unasked:
        found.append(
            "The scenario names no geometry, so the built-in prism is held at its bottom and its top is twisted by 30"
            ' degrees, beside the loads that you gave. To have only yours, add geometry = "prism".'
        )
    if abs(part.straightened) > 0.005:
        found.append(
            "Cells that are too coarse for the curves of the part were made straight, which changes its volume by"
            f" {100 * part.straightened:+.1f} %. Refine the mesh."
        )
    may_be_tied = settings.volumes or settings.geometry.lower().endswith(abaqus.SUFFIX)
    if may_be_tied and (count := meshing.pieces(part.cells).max() + 1) > 1:
        found.append(
            f"The part is {count} separate pieces, which neither hold nor touch each other. To bond volumes, mesh them"
            " with shared nodes. A *TIE is not read."
        )
    if part.regions.all():
        found.append("Every cell lies in one of simulation.volumes, so the scenario's own material is not simulated.")
    for number, material in enumerate(materials):
        if material.memory.rate_dependent and number in part.regions:
            found += _of_time(material, part.regions == number, result)
    return list(dict.fromkeys(found))


def _of_time(material: Material, cells: Mask, result: Simulation) -> Iterator[str]:
    if result.times is None:
        yield (
            "The material is viscous, and simulation.duration is not given. The part is loaded infinitely slowly,"
            " which gives the lowest forces. Give the seconds that the load path takes."
        )
        return
    limits = material.coverage.limits if isinstance(material, Model) else {}
    if len(result.times) < 2:
        return
    if "strain_rate" in limits:
        F = result.deformation[:, cells]
        strains = spectral(np.log, transpose(F) @ F) / 2  # ln U
        rates = (np.linalg.norm(np.diff(strains, axis=0), axis=(2, 3)) / np.diff(result.times)[:, None]).max(axis=0)
        # A few cells at a corner are always fast, and carry little of the load.
        rate = np.quantile(rates, 0.9, weights=result.volumes[cells], method="inverted_cdf")
        low, high = limits["strain_rate"]
        if rate > _MARGIN * high or 0 < rate < low / _MARGIN:
            yield (
                f"The part is strained at up to {rate:.2g}/s, which is {'faster' if rate > high else 'slower'} than"
                f" the test, at {low:.2g} to {high:.2g}/s. Its viscous stress is an extrapolation."
            )
    if "time" in limits:
        (low, high), time = limits["time"], result.times[-1]
        if time > _MARGIN * high:
            yield (
                f"The simulation lasts {time:.3g} s, and the test showed times up to {high:.3g} s."
                " The model knows of no slower relaxation or creep."
            )
        if time < low:
            yield (
                f"The simulation lasts {time:.3g} s, and the test showed no time under {low:.3g} s."
                " The material may be stiffer than the model when it is loaded so quickly."
            )


def _of_obstacles(settings: SimulationSettings, part: Part, result: Simulation) -> Iterator[str]:
    size = np.cbrt(np.median(part.volumes))
    for (name, obstacle), reaction in zip(
        settings.obstacles.items(), result.reactions[len(settings.surfaces) :], strict=True
    ):
        listed = part.surfaces[name].nodes
        if (overlap := -distance(obstacle, part.points[listed]).gap.min()) > 0.01 * size:
            yield (
                f"The obstacle {name} starts {overlap:.3g} mm inside the part. That is taken as an interference fit,"
                " and pressed in during the first step."
            )
        touched, others = False, np.delete(np.arange(len(part.points)), listed)
        for load, u, force in zip(result.loads[1:], result.displacements[1:], reaction.force[1:], strict=True):
            gaps = distance(obstacle, part.points + u - along(obstacle.displacement, load)).gap
            touched |= force.any() or gaps[listed].min() < 0
            if gaps[others].min(initial=0.0) < -0.1 * size:
                fix = "Add the surfaces that reach it to its surfaces" if obstacle.surfaces else "Refine the mesh there"
                yield f"At {100 * load:.0f} % of the load the part passes into the obstacle {name}. {fix}."
                break
        else:
            if not touched and not result.stopped:
                yield f"The obstacle {name} touches the part in none of the stored steps. Check its place and travel."
