"""A correlation as the files that a DIC program would export, so that one reader serves both."""

import glob
import io
from pathlib import Path

import numpy as np

from workbench.arrays import Floats
from workbench.images.result import Correlation
from workbench.io.storage import write_text
from workbench.measurement.settings import MeasurementSettings

_COLUMNS = "x,y,ux,uy,zncc,noise,failure"


def folder_name(test: int) -> str:
    """Of the test with this number, from 0."""
    return f"correlation-{test + 1}" if test else "correlation"


def _write(path: Path, heading: str, rows: Floats) -> None:
    text = io.StringIO()
    np.savetxt(text, rows, "%.7g", ",", header=heading, comments="")
    path.parent.mkdir(parents=True, exist_ok=True)
    write_text(path, text.getvalue())


def write_tables(run: Path, test: int, correlation: Correlation) -> None:
    name = folder_name(test)
    digits = max(3, len(str(len(correlation.names) - 1)))
    for frame in range(len(correlation.names)):
        _write(run / name / f"frame_{frame:0{digits}}.csv", _COLUMNS, correlation.table(frame))
    loops = [np.c_[loop, np.full(len(loop), number)] for number, loop in enumerate(correlation.loops)]
    _write(run / "stages" / f"{name}-outline.csv", "x,y,loop", np.concatenate(loops))
    if correlation.times is not None:
        _write(run / "stages" / f"{name}-times.csv", "time [s]", correlation.times)


def as_exported(settings: MeasurementSettings, run: Path, test: int, correlation: Correlation) -> MeasurementSettings:
    """The same test, with those tables in place of its photographs."""
    name = folder_name(test)
    keys = {
        "frames": f"{glob.escape(str(run / name))}/frame_*.csv",
        "outline": settings.outline or run / "stages" / f"{name}-outline.csv",
        "format": "table",
        "coordinates": "reference",
        "images": None,
        "mask": None,
        "pixel_size": None,
    }
    has_clock = settings.frame_times or settings.frame_interval or settings.frame_travels
    if correlation.times is not None and not has_clock:
        keys["frame_times"] = run / "stages" / f"{name}-times.csv"
    return settings.model_copy(update=keys)
