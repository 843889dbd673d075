"""The test that a design proposes: its specimen, its loading, and what to expect of them."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from workbench.arrays import Floats
from workbench.cautions import Caution, Kind
from workbench.design.judge import Judge
from workbench.design.programme import Programme
from workbench.design.shape import Shape
from workbench.design.trial import Trial
from workbench.verification.bands import band

_STRIP_LENGTH = 5  # widths
_NEARLY = 0.9  # of the strain that matters: a specimen that reaches less gets a warning


class ExpectedBand(NamedTuple):
    stretch: Floats
    width: Floats  # the half-width over the stress


@dataclass(frozen=True, eq=False)
class Proposal:
    trial: Trial
    programme: Programme
    bands: dict[str, ExpectedBand]  # by mode
    bands_of_a_strip: dict[str, ExpectedBand]

    @classmethod
    def of(cls, trial: Trial, judge: Judge) -> "Proposal":
        brief = trial.brief
        travel = np.floor(10 * trial.travel_of(trial.states[-1])) / 10  # in tenths of a millimetre
        strip = Trial.of(Shape(brief.strip_width, _STRIP_LENGTH * brief.strip_width), brief)
        return cls(
            trial=trial,
            programme=Programme.of(brief, travel),
            bands=_expected_bands(trial, judge),
            bands_of_a_strip=_expected_bands(strip, judge),
        )

    @property
    def travel(self) -> float:
        """The largest, in mm."""
        return float(self.programme.travels.max())

    @property
    def force(self) -> float:
        """At that travel in a slow first pull, in N."""
        return self.trial.force_of(self.trial.states[-1])

    @property
    def largest_stretch(self) -> float:
        return self.trial.largest_stretch(self.trial.states[-1])

    @property
    def warnings(self) -> list[Caution]:
        if self.largest_stretch - 1 >= _NEARLY * (self.trial.brief.stretch - 1):
            return []
        cause = (
            f"No point of the specimen stretches beyond {self.largest_stretch:.2f}: the travel is limited by "
            f"{self.trial.limit}. The model will be extrapolated from there."
        )
        return [Caution(Kind.EXTRAPOLATION, cause, "Ease that limit if you can.")]


def mean_widths(bands: dict[str, ExpectedBand]) -> dict[str, float]:
    return {mode: float(expected.width.mean()) for mode, expected in bands.items()}


def _expected_bands(trial: Trial, judge: Judge) -> dict[str, ExpectedBand]:
    model = judge.expected(trial)
    bands = {}
    for mode, stretch in judge.stretches.items():
        found = band(model, mode, stretch)
        bands[mode] = ExpectedBand(stretch, found.half_width / np.abs(found.stress))
    return bands
