"""The range of deformation that the data covered."""

from dataclasses import dataclass, field

import numpy as np

from workbench.arrays import Floats, Mask
from workbench.materials import invariants
from workbench.materials.kinematics import determinant, transpose

# A state counts as covered up to this share of the largest logarithmic strain outside the data.
MARGIN = 0.02
_LEAST_MARGIN = 1e-9  # gives an area to the region of data without any distortion
_STRAIGHT = 1e-6  # a corner of a hull that is nearer than this logarithmic strain to a side is not stored


@dataclass(frozen=True)
class Coverage:
    """The lowest and highest value of each measure of deformation, and where it lay against the largest stretch.

    ``regions`` holds the corners (largest stretch, measure) of convex hulls in logarithmic axes, which include the
    undeformed state. The middle stretch tells the modes apart: it is below 1 in uniaxial tension and above 1 in
    biaxial tension.
    """

    limits: dict[str, tuple[float, float]]
    regions: dict[str, list[list[float]]] = field(default_factory=dict)

    @classmethod
    def of(cls, F: Floats, fibres: Floats, incompressible: bool) -> "Coverage":
        """Of the deformations F (n, 3, 3), with the fibres (families, 3)."""
        import shapely

        measures = _measures(np.r_[F, [np.eye(3)]], fibres)
        if incompressible:
            del measures["volume_ratio"]
        limits = {name: (float(values.min()), float(values.max())) for name, values in measures.items()}
        regions = {}
        # The smallest stretch follows from the other two, since the product of the three is 1.
        for name in sorted(measures.keys() - {"largest_stretch", "smallest_stretch"}):
            hull = shapely.multipoints(_against_largest(measures, name).reshape(-1, 2)).convex_hull
            regions[name] = np.exp(shapely.get_coordinates(hull.simplify(_STRAIGHT))).tolist()
        return cls(limits=limits, regions=regions)

    def contains(self, F: Floats, fibres: Floats) -> Mask:
        """Whether each F (n, 3, 3) is inside, with fibres (families, 3) or (n, families, 3)."""
        import shapely

        measures = _measures(F, fibres)
        _, largest = self.limits["largest_stretch"]
        margin = MARGIN * np.log(largest) + _LEAST_MARGIN
        inside = np.ones(len(F), bool)
        for name, corners in self.regions.items():
            region = shapely.multipoints(np.log(corners)).convex_hull.buffer(margin)
            points = _against_largest(measures, name)
            inside &= shapely.contains_xy(region, points[..., 0], points[..., 1]).all(axis=1)
        return inside


def _measures(F: Floats, fibres: Floats) -> dict[str, Floats]:
    """The principal stretches of J^(-1/3) F and J, each (n, 1), and the stretch of the fibres, (n, families)."""
    J = determinant(F)[:, None]
    stretches = np.sqrt(np.linalg.eigvalsh(transpose(F) @ F)) / np.cbrt(J)
    smallest, middle, largest = np.hsplit(stretches, 3)
    measures = {"largest_stretch": largest, "middle_stretch": middle, "smallest_stretch": smallest, "volume_ratio": J}
    if fibres.shape[-2]:
        I4 = invariants.values(F, fibres)[3::2]
        measures["fibre_stretch"] = np.sqrt(np.stack(I4, axis=1))
    return measures


def _against_largest(measures: dict[str, Floats], name: str) -> Floats:
    """The points (ln largest stretch, ln measure), (n, 1 or families, 2)."""
    return np.log(np.stack(np.broadcast_arrays(measures["largest_stretch"], measures[name]), axis=-1))
