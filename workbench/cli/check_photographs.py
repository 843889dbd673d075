"""``workbench check`` of photographs: the specimen and its pattern, before anything is correlated."""

from collections.abc import Iterator
from pathlib import Path

import shapely

from workbench.images.correlate import preview
from workbench.images.photographs import times_taken
from workbench.images.specimen import look_at
from workbench.io.journal import Journal
from workbench.measurement.readers.forces import read_forces
from workbench.measurement.readers.series import Series, open_table
from workbench.measurement.settings import MeasurementSettings
from workbench.report import drawing
from workbench.report.pictures.photographs import found_figure


def check_photographs(settings: MeasurementSettings, picture: Path) -> Iterator[str]:
    journal = Journal()
    specimen = look_at(settings, journal)
    paths, scale = specimen.paths, specimen.pixel_size
    height, width = specimen.image.shape
    yield f"{len(paths)} photographs of {width} x {height} pixels, from {paths[0].name} to {paths[-1].name}."
    yield from journal.notes
    yield " ".join(specimen.pattern.faults) or "It is good."

    mesh = specimen.mesh(settings.correlation_size)
    loops = [scale * shapely.get_coordinates(ring) for ring in shapely.get_rings(specimen.outline)]
    figure = found_figure(
        preview(specimen.image), (scale * width, scale * height), loops, scale * mesh.points[mesh.cells]
    )
    picture.parent.mkdir(parents=True, exist_ok=True)
    drawing.save(figure, picture)
    yield f"What was found is drawn over the photograph in {picture}"

    assert settings.force is not None
    of_forces = Journal()
    series = Series(tuple(path.name for path in paths), readers=[], times=times_taken(paths))
    read_forces(open_table(settings.force, settings), series, settings, of_forces)
    yield "\n".join([*of_forces.notes, *of_forces.warnings, ""])
