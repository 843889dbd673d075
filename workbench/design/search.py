"""The search for the specimen whose refinement leaves the narrowest bands in all modes.

It is an evolution strategy that keeps its best: each generation tries a few random changes of the best shape so far.
The ranks share a generation's specimens, so the result does not depend on how many ranks there are.
"""

from collections.abc import Iterator
from itertools import islice
from math import inf

import numpy as np

from workbench.arrays import Floats
from workbench.design.brief import Brief
from workbench.design.judge import Judge
from workbench.design.shape import Shape
from workbench.design.trial import Trial
from workbench.errors import InputError, SolverError
from workbench.fem.newton import Diverged
from workbench.fem.stepping import Stopped
from workbench.io.progress import progress
from workbench.parallel import Communicator, spread

# The numbers of ``Shape.of``: short and long, with and without holes and notches, and narrower for a weak machine.
_STARTS = (
    (1, 0.0, 0.0, 0.0, 0.5, 0.0, 0),
    (1, 0.1, 0.6, 0.2, 0.6, 0.0, 0),
    (1, 0.2, 0.6, 0.6, 0.3, 0.0, 0),
    (1, 0.2, 0.3, 0.6, 0.5, 0.0, 0),
    (1, 0.2, 0.0, 0.0, 0.5, 0.0, 0.9),
    (1, 0.5, 0.9, 0.4, 0.5, 0.6, 0),
    (1, 0.5, 0.0, 0.0, 0.5, 0.0, 0),
    (0.6, 0.0, 0.0, 0.0, 0.5, 0.0, 0),
    (0.6, 0.3, 0.3, 0.3, 0.5, 0.0, 0),
    (0.2, 0.0, 0.0, 0.0, 0.5, 0.0, 0),
)
_GENERATIONS = 13
_OFFSPRING = 4
_STEPS = np.linspace(0.35, 0.1, _GENERATIONS)  # the standard deviation of a change, in each generation
_CHANGED = 0.4  # the share of a shape's numbers that change at once
_MOST_DRAWS = 800  # most changes give a shape that has been tried, or that breaks a limit


def best_specimen(brief: Brief, judge: Judge, comm: Communicator) -> Trial:
    """The same brief gives the same specimen. Collective."""
    rng = np.random.default_rng(0)
    tried: dict[Shape, Floats] = {}  # with the numbers that gave each
    uncertainties: dict[Shape, float] = {}

    def untried(candidates: Iterator[Floats]) -> Iterator[Shape]:
        for numbers in candidates:
            shape = Shape.of(numbers, brief)
            if shape is not None and shape not in tried:
                tried[shape] = numbers
                yield shape

    def judge_all(shapes: list[Shape]) -> None:
        found = spread(comm, lambda k: _uncertainty(shapes[k], brief, judge), len(shapes))
        uncertainties.update(zip(shapes, found, strict=True))

    def best() -> Shape | None:
        return min(uncertainties, key=uncertainties.__getitem__, default=None)

    judge_all(list(untried(map(np.array, _STARTS))))
    for step in progress(_STEPS.tolist(), "Generation"):
        parent = best()
        numbers = np.array(_STARTS[0]) if parent is None else tried[parent]
        judge_all(list(islice(untried(_changes(numbers, step, rng)), _OFFSPRING)))
    winner = best()
    if winner is None or uncertainties[winner] == inf:
        raise SolverError("No specimen could be simulated with this guess. Lower --stretch, or leave out --model.")
    return Trial.of(winner, brief)


def _changes(numbers: Floats, step: float, rng: np.random.Generator) -> Iterator[Floats]:
    for _ in range(_MOST_DRAWS):
        changed = rng.random(len(numbers)) < _CHANGED
        yield np.clip(numbers + step * rng.normal(size=len(numbers)) * changed, 0, 1)


def _uncertainty(shape: Shape, brief: Brief, judge: Judge) -> float:
    """Infinite for a specimen that cannot be meshed or pulled."""
    try:
        return judge.uncertainty(Trial.of(shape, brief))
    except (Stopped, Diverged, InputError):
        return inf
