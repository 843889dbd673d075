"""A job of one element that checks an export in its solver: a cube is pulled along x, and must give a stated curve.

The cube's side is one unit of length, so the force on its face is the nominal stress. An isotropic cube stands on its
three planes of symmetry, with the other faces free. One with directions of its own would shear, so all its nodes are
moved, linearly in time.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.optimize.elementwise import find_root

from workbench.arrays import Floats
from workbench.classical.modes import covered_paths
from workbench.pann.model import Model

STEPS = 10
CUBE = np.array([(x, y, z) for z in (0, 1) for x, y in ((0, 0), (1, 0), (1, 1), (0, 1))])
_SLOW = 1e4  # the job lasts so many of the longest relaxation time
_LATERAL_RANGE = (0.7, 1.1)  # of the lateral stretch, beyond those of a constant volume and a constant section

type Stress = Callable[[Floats], Floats]  # Cauchy's (steps, 3, 3) along a first loading F (steps, 3, 3)


@dataclass(frozen=True, eq=False)
class Deck:
    held: list[tuple[int, int]]  # node and axis, both from 1
    moved: list[tuple[int, int, float]]  # the same, and the displacement at the end
    duration: float  # s
    stretch: Floats  # (STEPS,)
    nominal_stress: Floats  # (STEPS,): of what was exported
    of_model: Floats  # (STEPS,)

    nodes = tuple((number, *map(float, corner)) for number, corner in enumerate(CUBE, start=1))
    pulled = tuple(int(number) for number in 1 + np.flatnonzero(CUBE[:, 0]))

    @property
    def prescribed(self) -> list[tuple[int, int, float]]:
        return [*self.moved, *((node, axis, 0.0) for node, axis in self.held)]

    @property
    def rows(self) -> list[tuple[float, float, float, float]]:
        times = self.duration * np.arange(1, STEPS + 1) / STEPS
        return list(zip(times, self.stretch, self.nominal_stress, self.of_model, strict=True))


def deck_for(model: Model, exported: Stress) -> Deck:
    """As far as the data of the compressible ``model`` reached, in tension if it covered that."""
    paths = [path for path in covered_paths(model.as_fitted) if path.mode.startswith("uniaxial")]
    last_stretch = round(float(paths[0].stretch[-1]), 3) if paths else 1.01
    shares = np.arange(1, STEPS + 1) / STEPS
    stretch = 1 + shares * (last_stretch - 1)
    if model.anisotropic:
        end = np.round([last_stretch - 1, last_stretch**-0.5 - 1, last_stretch**-0.5 - 1], 6)
        F = np.eye(3) + shares[:, None, None] * np.diag(end)
        motion = {(node, axis): corner[axis] * end[axis] for node, corner in enumerate(CUBE) for axis in range(3)}
        curves = [_nominal(stress, F) for stress in (exported, slow_loading(model))]
    else:
        motion = {(node, axis): 0.0 for node, corner in enumerate(CUBE) for axis in range(3) if not corner[axis]}
        motion |= {(node, 0): last_stretch - 1 for node, corner in enumerate(CUBE) if corner[0]}
        curves = [_nominal(stress, _with_free_faces(stress, stretch)) for stress in (exported, slow_loading(model))]
    return Deck(
        held=[(node + 1, axis + 1) for (node, axis), value in motion.items() if not value],
        moved=[(node + 1, axis + 1, float(value)) for (node, axis), value in motion.items() if value],
        duration=float(f"{_SLOW * max(model.memory.times):.1g}") if model.memory.times else 1.0,
        stretch=stretch,
        nominal_stress=curves[0],
        of_model=curves[1],
    )


def slow_loading(model: Model) -> Stress:
    return model.cauchy_stress


def _nominal(stress: Stress, F: Floats) -> Floats:
    return stress(F)[:, 0, 0] * F[:, 1, 1] * F[:, 2, 2]


def _with_free_faces(stress: Stress, stretch: Floats) -> Floats:
    def deformation(lateral: Floats, along: Floats) -> Floats:
        return np.c_[along, lateral, lateral][:, None] * np.eye(3)

    lowest, highest = _LATERAL_RANGE
    bracket = lowest * np.minimum(stretch**-0.5, 1), highest * np.maximum(stretch**-0.5, 1)
    found = find_root(lambda lateral, along: stress(deformation(lateral, along))[:, 1, 1], bracket, args=(stretch,))
    return deformation(found.x, stretch)
