"""Load steps that are cut back when Newton's method fails or they are too coarse, and grow again afterwards."""

import logging
from collections.abc import Iterator, Sequence
from math import ceil
from typing import NamedTuple, Protocol

from workbench.fem.newton import Diverged
from workbench.io.progress import progress

SMALLEST_STEP = 5e-4
_EASY = 5  # after a step of no more iterations, the next may be twice as long
_SAFETY = 0.85  # of the step that would just meet the allowed error
_DEEPEST_CUT = 10  # an error shortens a step by no more than this factor at once
_FINEST = 100  # a step of ``smallest`` over this is accepted whatever its error
_SLACK = 0.01  # a rest of this share of a step gets no step of its own

log = logging.getLogger("workbench")


class Stopped(Exception):
    """The load cannot rise beyond ``load``. That is the last load that was accepted."""

    def __init__(self, load: float, cause: str) -> None:
        super().__init__(load, cause)
        self.load, self.cause = load, cause


class Attempt(NamedTuple):
    iterations: int  # Newton's, against a usual step's
    error: float = 0.0  # of the step in time, as a multiple of what is allowed. It grows as the step's square.


class Path(Protocol):
    """A problem whose loads depend on one rising number."""

    def attempt(self, load: float) -> Attempt:
        """Find the equilibrium at ``load`` from the last accepted one, which stays as it is. Raises Diverged."""

    def accept(self) -> None:
        """Keep the last attempt."""


def march(
    path: Path,
    targets: Sequence[float],
    smallest: float = SMALLEST_STEP,
    largest: float = float("inf"),
    load: float = 0.0,
) -> Iterator[float]:
    """Go from ``load`` through the rising ``targets``, and yield each once it is accepted. Raises Stopped."""
    step = largest
    finest = smallest / _FINEST
    for target in progress(targets, "Load step"):
        while load < target:
            parts = ceil((target - load) / min(step, largest) - _SLACK)
            trial = target if parts <= 1 else load + (target - load) / parts
            taken = trial - load
            try:
                iterations, error = path.attempt(trial)
            except Diverged as failure:
                step = taken / 2
                if step < smallest:
                    raise Stopped(load, str(failure)) from None
                log.debug("At the load factor %.4g %s. Halving the step.", trial, failure)
                continue
            accurate = max(_SAFETY * taken / error**0.5, finest) if error else largest
            if error > 1 and _SAFETY * taken > finest:
                step = max(accurate, taken / _DEEPEST_CUT)
                continue
            path.accept()
            load = trial
            if iterations <= _EASY:
                step = max(step, 2 * taken)
            step = min(step, accurate)
        yield target
