"""One specimen's homogeneous test, and the database that several make."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from workbench.arrays import Floats, Integers
from workbench.materials import kinematics as kin
from workbench.materials.database import Database

MODE_SIZE = 4.0  # the weighted sum of squared stresses that one mode has: mean(P^2) / var(P) of a straight ramp
PAIRS = "pairs"  # in place of a mode, for a table of F and stress
_NO_FIXED_PATH = (PAIRS, "biaxial")
_LEAST_VARIANCE = 0.05  # of the mean square: a test of one point, or of a narrow range, has next to none


@dataclass(frozen=True, eq=False, kw_only=True)
class Curve:
    mode: str
    F: Floats  # (rows, 3, 3)
    stress: Floats  # (rows, 3, 3): Cauchy's in MPa, NaN where it is not known or not to be used
    weights: Floats  # (rows,)
    ordered: bool  # the rows are known to follow one another
    times: Floats | None  # (rows,), s from when it was fresh
    clock_start: float = 0.0  # what the table's own clock showed then, s
    angle: float = 0.0  # degrees from the material's x axis to the load
    incompressible: bool = False
    source: str = ""  # the name of its file
    name: str = ""  # for the user
    use: Literal["fit", "validate"] = "fit"
    emphasis: float = 1.0  # the user's weight
    bonded_aspect: float = 0.0  # diameter over height, of a button whose stress still holds the effect of its bond

    @property
    def is_pulled(self) -> bool:
        return bool(np.nansum(self.stress[:, 0, 0]) > 0)

    @property
    def tells_only_the_bulk_modulus(self) -> bool:
        return self.mode == "volumetric" and self.incompressible

    @property
    def deformation(self) -> Floats:
        """What is plotted along the abscissa, (rows,): the amount of shear, the volume ratio, or else the stretch."""
        if self.mode == "simple-shear":
            return self.F[:, 0, 1]
        return kin.determinant(self.F) if self.mode == "volumetric" else np.linalg.norm(self.F[:, 0], axis=1)

    def load(self, stress: Floats) -> Floats:
        """The ordinate in MPa for Cauchy stresses (rows, 3, 3): the shear stress, pressure or nominal stress."""
        if self.mode == "simple-shear":
            return stress[:, 0, 1]
        if self.mode == "volumetric":
            return -np.einsum("nii->n", stress) / 3
        along = stress[:, 0, 0] - stress[:, 2, 2] if self.incompressible else stress[:, 0, 0]
        return along * kin.determinant(self.F) / self.deformation

    def rows(self, chosen: Integers) -> "Curve":
        times = None if self.times is None else self.times[chosen]
        return replace(self, F=self.F[chosen], stress=self.stress[chosen], weights=self.weights[chosen], times=times)


def nominal_weights(nominal: Floats, to_nominal: Floats) -> Floats:
    """Weights on squared Cauchy stress errors, with which one test adds 1 - R2 of its nominal stress to the loss.

    ``nominal`` (rows, components) is NaN where it was not measured, and ``to_nominal`` is nominal over Cauchy stress.
    """
    measured = nominal[~np.isnan(nominal)]
    variance = max(measured.var(), _LEAST_VARIANCE * np.mean(measured**2)) or 1.0
    return np.where(np.isnan(nominal), np.inf, to_nominal).min(axis=1) ** 2 / (variance * len(measured))


def fitted(curves: Sequence[Curve]) -> list[Curve]:
    """Those that the energy and the memory are fitted to."""
    return [curve for curve in curves if curve.use == "fit" and not curve.tells_only_the_bulk_modulus]


def bulk_modulus_of(curves: Sequence[Curve]) -> float | None:
    """The K in MPa of pressure = K (1 - J), by least squares over the volumetric tests of a rubber. None without."""
    tests = [curve for curve in curves if curve.use == "fit" and curve.tells_only_the_bulk_modulus]
    if not tests:
        return None
    pressure = np.concatenate([curve.load(curve.stress) for curve in tests])
    compaction = np.concatenate([1 - curve.deformation for curve in tests])
    weighted = np.concatenate([np.full(len(curve.F), curve.emphasis) for curve in tests]) * compaction
    used = np.isfinite(pressure)
    return float(weighted[used] @ pressure[used] / (weighted[used] @ compaction[used]))


def database_of(curves: Sequence[Curve]) -> Database:
    """Each mode counts once, however many specimens it has. So does each file of pairs beside other files."""
    kinds = [(curve.mode, curve.source if curve.mode == PAIRS else curve.angle) for curve in curves]
    specimens = Counter(kinds)
    sizes = dict.fromkeys(kinds, 0.0)
    for kind, curve in zip(kinds, curves, strict=True):
        sizes[kind] += curve.weights @ np.nansum(curve.stress**2, axis=(1, 2))

    def share(kind: tuple[str, str | float]) -> float:
        if kind[0] != PAIRS:
            return 1 / specimens[kind]
        return MODE_SIZE / sizes[kind] if len(sizes) > 1 else 1.0

    history = times = None
    if any(curve.ordered for curve in curves):
        # A row whose past is not known is a first loading of its own.
        starts = [np.arange(len(curve.F)) == 0 if curve.ordered else np.ones(len(curve.F), bool) for curve in curves]
        history = np.cumsum(np.concatenate(starts)) - 1
    if any(curve.times is not None for curve in curves):
        times = np.concatenate([np.full(len(c.F), np.nan) if c.times is None else c.times for c in curves])
    lengths = [len(curve.F) for curve in curves]
    return Database(
        F=np.concatenate([curve.F for curve in curves]),
        cauchy_stress=np.concatenate([curve.stress for curve in curves]),
        weights=np.concatenate([share(kind) * curve.weights for kind, curve in zip(kinds, curves, strict=True)]),
        incompressible=curves[0].incompressible,
        history=history,
        times=times,
        specimen=np.repeat(np.arange(len(curves)), lengths),
        series=np.repeat(_series(curves), lengths),
        emphasis=np.repeat([curve.emphasis for curve in curves], lengths),
    )


def _series(curves: Sequence[Curve]) -> list[int]:
    """Specimens repeat each other if they share their mode and angle, and are all pulled or all compressed."""
    keys = [
        number if curve.mode in _NO_FIXED_PATH else (curve.mode, curve.angle, curve.is_pulled)
        for number, curve in enumerate(curves)
    ]
    return [keys.index(key) for key in keys]
