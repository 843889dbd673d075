"""The fibre directions of each cell of a part."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from scipy.spatial import KDTree

from workbench.arrays import Floats
from workbench.errors import InputError
from workbench.io.tables import read_table
from workbench.materials.material import Material
from workbench.simulation.settings import SimulationSettings

# A field in other units or axes lies far off, and would give most cells the direction of the same few rows.
# Both are shares of the part's diagonal.
_SMALLEST_SPAN = 0.05
_LARGEST_DISTANCE = 0.5


def cell_fibres(settings: SimulationSettings, materials: Sequence[Material], centres: Floats) -> Floats:
    """Unit vectors (cells, families, 3) in the undeformed part. There are none unless the scenario gives them."""
    if settings.fibre_field:
        key = "simulation.fibre_field"
        directions = _field(settings.fibre_field, centres)
    elif settings.fibres:
        key = "simulation.fibres"
        directions = np.array(settings.fibres)[None]
    else:
        return np.empty((len(centres), 0, 3))
    counts = {len(material.fibres) for material in materials if len(material.fibres)}
    for families in counts or {0}:
        if directions.shape[1] != families:
            cause = f"it gives {directions.shape[1]} fibre directions, and the material has {families}"
            raise InputError(key, cause, "Give one for each family of fibres" if families else "Remove the key")
    if settings.section and (directions[..., 2].astype(bool) & directions[..., :2].any(axis=2)).any():
        raise InputError(key, "fibres cross the section at an angle, which would shear it", "Simulate the part in 3D")
    unit = directions / np.linalg.norm(directions, axis=2, keepdims=True)
    return np.broadcast_to(unit, (len(centres), *unit.shape[1:]))


def _field(path: Path, centres: Floats) -> Floats:
    table = read_table(path)

    def column(name: str) -> int:
        if (found := table.find(name)) is None:
            fix = f"Head the columns x, y, z, ax, ay, az, and bx, by, bz for a second family. It has {table.listing()}"
            raise InputError(path, f"it has no column {name!r}", fix)
        return found

    families = "a" if table.find("bx", "by", "bz") is None else "ab"
    points = np.column_stack([table.numbers(column(x)) * table.scale(column(x), "length", "mm") for x in "xyz"])
    directions = np.array([[table.numbers(column(a + x)) for x in "xyz"] for a in families]).transpose(2, 0, 1)
    if (empty := ~directions.any(axis=2).all(axis=1)).any():
        raise InputError(
            path, "a fibre has no direction", "Give a vector that is not zero", table.place(int(empty.argmax()))
        )
    distances, nearest = KDTree(points).query(centres)
    if len(centres) > 1 and len(points) > 1:
        part = np.linalg.norm(np.ptp(centres, axis=0))
        field = np.linalg.norm(np.ptp(points, axis=0))
        if field < _SMALLEST_SPAN * part or distances.min() > _LARGEST_DISTANCE * part:
            cause = f"its points span {field:.3g} mm and do not cover the part, which spans {part:.3g} mm"
            raise InputError(path, cause, "Give them in the axes of the part, in mm or with their unit: x [m]")
    return directions[nearest]
