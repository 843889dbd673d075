"""The correlated photographs of one test."""

from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from workbench.arrays import Floats, Integers, ReadOnly
from workbench.cautions import Caution
from workbench.fem.cells import Cell

CELL = Cell("triangle", 2)
_POINT_RULE = 4  # the degree of the quadrature rule whose six points are reported in each cell


class Failure(IntEnum):
    """Why a cell is left out of a frame. The numbers are written to the tables."""

    NONE = 0
    MISMATCH = 1
    GLARE = 2
    OUTSIDE = 3
    FOLDED = 4

    @property
    def words(self) -> str:
        return ("", "the pattern no longer matches", "glare", "out of the picture", "the field folds over")[self]


@dataclass(frozen=True, eq=False)
class Correlation(ReadOnly):
    """Lengths are in mm from the lower left corner of the picture, with y up."""

    names: tuple[str, ...]  # of the photographs
    pixel_size: float
    loops: tuple[Floats, ...]  # the outline, and then the holes
    points: Floats  # (nodes, 2)
    cells: Integers  # (cells, 6), in basix's order
    displacements: Floats  # (frames, nodes, 2)
    correlation: Floats  # (frames, cells), from -1 to 1
    noise: Floats  # (frames, cells), mm
    failures: Integers  # (frames, cells)
    times: Floats | None  # (frames,), s, if the photographs state them
    previews: tuple[np.ndarray, ...]  # of the first photograph and of the one that moved most, with fewer pixels
    picture_size: tuple[float, ...]  # its width and its height
    notes: tuple[str, ...]
    warnings: tuple[Caution, ...]

    @property
    def furthest(self) -> int:
        return int(np.abs(self.displacements).sum(axis=(1, 2)).argmax())

    @property
    def typical_noise(self) -> float:
        """In mm, the median over all loaded frames."""
        good = self.failures[1:] == Failure.NONE
        return float(np.median(self.noise[1:][good])) if good.any() else 0.0

    def table(self, frame: int) -> Floats:
        """Rows of x, y, ux, uy, the correlation, the noise and the failure. A point that failed has NaN for u."""
        shapes = CELL.values(CELL.quadrature(_POINT_RULE)[0])
        nodal = np.c_[self.points, self.displacements[frame]]
        of_cells = np.c_[self.correlation[frame], self.noise[frame], self.failures[frame]]
        rows = np.c_[(shapes @ nodal[self.cells]).reshape(-1, 4), np.repeat(of_cells, len(shapes), axis=0)]
        rows[rows[:, -1] != Failure.NONE, 2:4] = np.nan
        return rows
