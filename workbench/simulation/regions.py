"""The cells of one material, and the fields that they have beside the displacement."""

from dataclasses import dataclass

from workbench.arrays import Floats, Integers
from workbench.materials.material import Material


@dataclass(frozen=True, eq=False)
class Region:
    """Each region has fields of its own, since the pressure jumps where materials meet."""

    material: Material
    cells: Integers  # this rank's
    fibres: Floats | None  # (cells, families, 3), unless they are the material's own
    # Their places among the fields of the whole part. None for a field that the region does not have.
    pressure: int | None = None
    dilatation: int | None = None

    @property
    def fields(self) -> list[int]:
        return [place for place in (self.pressure, self.dilatation) if place is not None]
