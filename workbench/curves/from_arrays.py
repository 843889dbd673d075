"""Homogeneous tests from arrays, for data that is already in Python."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from pydantic import ValidationError

from workbench.curves.curve import Curve
from workbench.curves.logs import MEASURES
from workbench.curves.reading import curves_of
from workbench.curves.settings import CurvesSettings
from workbench.errors import InputError
from workbench.io.journal import Journal
from workbench.io.table import Table

_OPTIONS = ("use", "weight", "strain_range", "time_range", "stress_unit", "diameter", "gauge_length", "ends")


@dataclass(frozen=True, eq=False)
class Curves:
    """A table in memory, which is read like a file once the material's symmetry is known."""

    table: Table
    settings: CurvesSettings

    def read(self, fibres: bool, journal: Journal) -> list[Curve]:
        return curves_of(self.table, self.settings, fibres, journal)


def curves_from_arrays(
    stretch: ArrayLike,
    nominal_stress: ArrayLike,
    mode: str = "uniaxial",
    *,
    incompressible: bool | None = None,
    times: ArrayLike | None = None,
    lateral_stretch: ArrayLike | None = None,
    stretch_2: ArrayLike | None = None,
    nominal_stress_2: ArrayLike | None = None,
    angle: float = 0.0,
    name: str = "arrays",
    **options: Any,
) -> Curves:
    """One specimen's curve, treated exactly as if it had come from a file. Give it to `run` as `curves`.

    Args:
        stretch: along the load, (rows,). In simple shear the amount of shear, in a volumetric test the volume ratio.
        nominal_stress: (rows,), in MPa. In those two modes the shear stress, or the pressure.
        mode: as `curves.mode`.
        incompressible: whether the material keeps its volume. Unset: it does, unless `lateral_stretch` is given.
        times: (rows,), in s.
        lateral_stretch: that of the free faces, (rows,).
        stretch_2: across the load in the plane of the sheet, (rows,).
        nominal_stress_2: the same for the stress.
        angle: degrees from the material's x axis to the load.
        name: for messages and the report.
        options: the [curves] keys use, weight, strain_range, time_range and stress_unit, and for a bonded button
            diameter, gauge_length and ends.
    """
    if unknown := set(options) - set(_OPTIONS):
        raise InputError(name, f"there is no option {min(unknown)!r}", f"The options are {', '.join(_OPTIONS)}")
    keeps_volume = lateral_stretch is None if incompressible is None else incompressible
    keys = {"file": Path("arrays"), "name": name, "mode": mode, "incompressible": keeps_volume}
    try:
        settings = CurvesSettings.model_validate(keys | options)
    except ValidationError as error:
        fault = error.errors()[0]
        place = ".".join(map(str, fault["loc"]))
        raise InputError(name, fault["msg"].removeprefix("Value error, "), "Correct that argument", place) from None

    strains, stresses = MEASURES.get(mode, (("stretch",), ("nominal_stress",)))
    given = {strains[0]: stretch, stresses[0]: nominal_stress, "time": times, "lateral_stretch": lateral_stretch}
    given |= {"stretch_2": stretch_2, "nominal_stress_2": nominal_stress_2}
    try:
        columns = {key: np.array(values, dtype=float) for key, values in given.items() if values is not None}
    except (TypeError, ValueError) as error:
        raise InputError(name, "an argument is not an array of numbers", "Give each the shape (rows,)") from error
    shapes = {values.shape for values in columns.values()}
    if len(shapes) > 1 or len(min(shapes)) != 1 or not min(shapes)[0]:
        listed = ", ".join(f"{key} {values.shape}" for key, values in columns.items())
        raise InputError(name, f"the shapes are {listed}", "Give each the same shape (rows,)")
    columns["angle"] = np.full(min(shapes), angle)
    table = Table(Path(name), tuple(columns), units=("",) * len(columns), values=np.column_stack([*columns.values()]))
    curves = Curves(table, settings)
    curves.read(fibres=False, journal=Journal())  # a fault is to show here, and not when the run starts
    return curves
