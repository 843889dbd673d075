"""What the histories of a database can show of a memory.

A mechanism that does not depend on the rate shows itself when the load turns. One that does needs times, and either
an unloading or a change of the rate, of which a hold is one.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from workbench.arrays import Floats, Mask
from workbench.cautions import Caution, Kind
from workbench.errors import InputError
from workbench.materials.database import Database
from workbench.materials.mechanism import Mechanism
from workbench.materials.memory import MECHANISMS, behaviours
from workbench.materials.misfit import SLOW, paths_of
from workbench.materials.plastic import Slider
from workbench.materials.sweep import Sweep

_UNLOADING = 0.05  # a test unloads if its strain falls by this share of the largest
_RATE_RATIO = 3.0  # it varies its rate if the fast one is this many times the slow one
_LEADING_QUANTILE = 0.8  # of the largest strains of a specimen's points: the one that speaks for them all
_LOADED = 0.1  # of a history's largest strain. Below it, the rate says little.
_LOG_STRETCH = 0.8  # ln(stretch) over the norm of the logarithmic strain, as in uniaxial tension
# Quantiles, so that single steps do not count: of the speed by time and by travel, then of the rate and of the
# length of a step by strain.
_SLOW_QUANTILE = 0.12
_FAST_QUANTILE = 0.7
_FASTEST_QUANTILE = 0.98
_SHORT_QUANTILE = 0.2
_DECADE = 10.0  # a test resolves at least this range of times and of rates

_ONE_RAMP = "The data is a single loading at one rate, which cannot show a memory"
_ADD_HISTORY = "Add an unloading, a hold or another rate, with their times."


@dataclass(frozen=True)
class Programme:
    """How the data was loaded."""

    unloads: bool = False
    rates: tuple[float, float] | None = None  # the slow and the fast norm of d ln U / dt, 1/s. None without times.
    varies_rate: bool = False
    shortest: float = 1.0  # time that it resolves, s
    longest: float = 1.0

    @classmethod
    def of(cls, database: Database) -> "Programme":
        if database.history is None:
            return cls()
        rows, times = paths_of(database)  # (steps, histories), as are the arrays below
        log_stretches = np.log(np.linalg.svd(database.F, compute_uv=False))
        strain = np.where(rows >= 0, np.linalg.norm(log_stretches, axis=1)[rows], np.nan)
        peaks = np.nanmax(strain, axis=0)
        leading = _leading_histories(times, peaks)
        peak = float(peaks[leading].max())
        below_peak = np.fmax.accumulate(strain) - strain
        unloads = bool(np.nanmax(below_peak[:, leading]) > _UNLOADING * peak)

        dt = np.diff(times, axis=0, prepend=0)
        change = np.abs(np.diff(strain, axis=0, prepend=0))
        timed = (rows >= 0) & (dt > 0) & (times < SLOW)
        loaded = timed & (strain > _LOADED * peaks) & leading
        if not change[loaded].any():
            return cls(unloads=unloads)

        # A steady crosshead gives a steady stretch, and not a steady logarithm of it.
        travel = np.abs(np.diff(np.exp(_LOG_STRETCH * strain), axis=0, prepend=1))[loaded]
        speed = travel / dt[loaded]
        slow = _quantile(speed, (dt / times[-1])[loaded], _SLOW_QUANTILE)
        fast = _quantile(speed, travel, _FAST_QUANTILE)
        fastest_rate = _quantile(change[timed] / dt[timed], change[timed], _FASTEST_QUANTILE)
        short_step = _quantile(dt[timed], change[timed], _SHORT_QUANTILE)
        duration = float(times[timed].max())
        return cls(
            unloads=unloads,
            rates=(min(peak / duration / _DECADE, fastest_rate), fastest_rate),
            varies_rate=fast > _RATE_RATIO * slow,
            shortest=min(short_step / 2, duration / _DECADE),
            longest=duration,
        )

    def with_sweeps(self, sweeps: Sequence[Sweep]) -> "Programme":
        """A vibration of the angular frequency omega shows the relaxation at times around 1 / omega."""
        if not sweeps:
            return self
        omega = 2 * np.pi * np.concatenate([sweep.frequency for sweep in sweeps])
        rates = omega * np.concatenate([sweep.amplitude for sweep in sweeps])
        times = np.r_[1 / omega, [self.shortest, self.longest] if self.rates else []]
        rates = np.r_[rates, self.rates or []]
        return replace(
            self,
            rates=(float(rates.min()), float(rates.max())),
            varies_rate=True,
            shortest=float(times.min()),
            longest=float(max(times.max(), _DECADE * times.min())),
        )

    def shows(self, kind: type[Mechanism]) -> bool:
        if kind.rate_dependent:
            return self.rates is not None and (self.unloads or self.varies_rate)
        return self.unloads

    def candidates(self, behaviour: str, yields: bool = False) -> tuple[tuple[str, ...], Caution | None]:
        """The behaviours to choose among, and a warning if the data cannot show what was asked.

        The fit begins with the last. Sliders are costly and seldom needed, so that has them only if the data
        ``yields``, or if no other mechanism could stand in for them.
        """
        if behaviour == "auto" and yields:
            return (Slider.behaviour,), self._hardening_unseen()
        if behaviour == "auto":
            shown = {name: kinds for name, kinds in behaviours().items() if all(map(self.shows, kinds))}
            quick = [name for name, kinds in shown.items() if Slider not in kinds]
            if not any(kind.rate_dependent for kind in shown[quick[-1]]):
                return tuple(shown), self._not_tried()
            return (*(name for name in shown if name not in quick), *quick), self._not_tried()
        kinds = behaviours()[behaviour]
        check_times(behaviour, timed=self.rates is not None)
        hidden = [kind for kind in kinds if not self.shows(kind) and not (yields and kind is Slider)]
        return (behaviour,), self._guessed(hidden) or (self._hardening_unseen() if yields else None)

    def _hardening_unseen(self) -> Caution | None:
        if self.unloads:
            return None
        cause = "The material yields, and the data never reverses its flow. Its hardening is taken as isotropic."
        return Caution(Kind.UNDETERMINED, cause, "For springback, add a test that goes on into compression.")

    def _not_tried(self) -> Caution | None:
        hidden = [kind for kind in MECHANISMS if not self.shows(kind)]
        if not hidden:
            return None
        if hidden == MECHANISMS:
            return Caution(Kind.UNDETERMINED, f"{_ONE_RAMP}, so the model is elastic.", _ADD_HISTORY)
        missing = "times" if self.unloads else "unloading"
        phenomena = " or ".join(kind.phenomenon for kind in hidden)
        return Caution(Kind.UNDETERMINED, f"The data has no {missing}, so it cannot show {phenomena}.", "")

    def _guessed(self, hidden: list[type[Mechanism]]) -> Caution | None:
        if not hidden:
            return None
        if any(kind.rate_dependent for kind in hidden):
            parts = " and the ".join(kind.behaviour for kind in hidden)
            return Caution(Kind.UNDETERMINED, f"{_ONE_RAMP}. The {parts} part of the model is a guess.", _ADD_HISTORY)
        phenomena = " and the ".join(kind.phenomenon for kind in hidden)
        cause = f"The data has no unloading, so the {phenomena} of the model is a guess."
        return Caution(Kind.UNDETERMINED, cause, "Add cycles.")


def check_times(behaviour: str, timed: bool) -> None:
    if not timed and any(kind.rate_dependent for kind in behaviours().get(behaviour, ())):
        fix = "Give measurement.frame_times or frame_interval, or a column time in the curves"
        raise InputError("material.behaviour", f'"{behaviour}" needs the times of the data, and has none', fix)


def _leading_histories(times: Floats, peaks: Floats) -> Mask:
    """Histories on one clock are points of one specimen. Of each specimen, one that is strained more than most."""
    specimen = np.unique(times, axis=1, return_inverse=True)[1].ravel()
    leading = np.zeros(len(peaks), bool)
    for number in range(specimen.max() + 1):
        own = np.flatnonzero(specimen == number)
        leading[own[np.argsort(peaks[own])[int(_LEADING_QUANTILE * len(own))]]] = True
    return leading


def _quantile(values: Floats, weights: Floats, share: float) -> float:
    return float(np.quantile(values, share, weights=weights, method="inverted_cdf"))


def some_histories(database: Database, most: int) -> Database:
    """At most so many, by systematic sampling: in order of strain, and with a chance in proportion to the stress."""
    if database.history is None:
        return database
    names, history = np.unique(database.history, return_inverse=True)
    if len(names) <= most:
        return database
    stress = np.sqrt(np.bincount(history, database.weights * np.nansum(database.cauchy_stress**2, axis=(1, 2))))
    mean_I1 = np.bincount(history, np.square(database.F).sum(axis=(1, 2))) / np.bincount(history)
    order = np.argsort(mean_I1)
    cumulative = np.cumsum(stress[order])
    chosen = order[np.searchsorted(cumulative, cumulative[-1] * (np.arange(most) + 0.5) / most)]
    return database.subset(np.flatnonzero(np.isin(history, chosen)))
