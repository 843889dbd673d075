"""``workbench check`` of a part: its mesh, and the faces that each name was understood to mean."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from workbench.report import drawing
from workbench.report.painting import Map
from workbench.report.rendering import RenderError, rendering
from workbench.simulation.part import load_part
from workbench.simulation.settings import SimulationSettings
from workbench.simulation.surfaces import place_of

_MOST_DRAWN = 12


def check_part(settings: SimulationSettings, folder: Path) -> Iterator[str]:
    part = load_part(settings)
    low, high = part.points.min(axis=0), part.points.max(axis=0)
    yield f"The part has {len(part.cells):,} cells, and reaches from {place_of(low)} to {place_of(high)}."
    fields = []
    for name, surface in part.surfaces.items():
        middle = part.points[surface.nodes].mean(axis=0)
        verb = "may touch" if name in settings.obstacles else "has"
        yield f"  {name} {verb} {len(surface.faces):,} faces around {place_of(middle)}"
        marked = np.isin(np.arange(len(part.points)), surface.nodes)
        fields.append(Map(drawing.plain(name), marked, on_nodes=True, labels=("other faces", "chosen")))

    folder.mkdir(parents=True, exist_ok=True)
    picture = folder / "check-part.png"
    cells = part.cells[:, np.argsort(part.cell.positions_in(part.cell.vtk_nodes))]
    try:
        with rendering(part.points, cells, fields[:_MOST_DRAWN], settings.section) as rendered:
            drawing.save(rendered(), picture)
    except RenderError as error:
        yield f"They are not drawn, because {error}.\n"
    else:
        yield f"They are drawn in {picture}\n"
