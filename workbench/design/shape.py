"""A rectangle with round holes and notches, which a laboratory can punch."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import shapely

from workbench.arrays import Floats
from workbench.design.brief import Brief

UNSEEN = 0.1  # of the free length, next to each grip
# A sheet that is shorter than so many thicknesses would feel the grips through its thickness. One that is shorter than
# this share of its width would show the camera too little.
_SHORTEST_THICKNESSES, _SHORTEST_SHARE = 12, 0.25
_LONGEST = 2  # widths
_MOST_HOLES = 3
_LARGEST_RADIUS = 0.3  # of the length
_LEAST_SPACING, _MOST_SPACING = 0.25, 0.85  # between the outer holes, of the width
_SINGLE_HOLE = 0.35  # of that spacing, off the middle
_MOST_STAGGER = 0.25  # of the length, to either side of the middle
_SEGMENTS = 32  # in a quarter of a circle


class Hole(NamedTuple):
    """In mm. A notch is a hole with its centre on a side."""

    x: float
    y: float
    radius: float


@dataclass(frozen=True)
class Shape:
    """The free part between the grips, from (0, 0) to (width, length), pulled along y. In mm."""

    width: float
    length: float
    holes: tuple[tuple[float, float, float], ...] = ()  # each as a Hole

    @classmethod
    def of(cls, numbers: Floats, brief: Brief) -> "Shape | None":
        """From seven numbers in [0, 1], each from the least to the most of what it sets. None if it cannot be cut."""
        of_width, of_length, of_count, of_radius, of_spacing, of_stagger, of_notches = map(float, numbers)
        width = min(_between(brief.min_width, brief.max_width, of_width), brief.max_width)
        shortest = max(_SHORTEST_THICKNESSES * brief.thickness, _SHORTEST_SHARE * width)
        length = _between(shortest, max(_LONGEST * width, shortest), of_length)

        def radius(share: float) -> float:
            return float(max(_between(brief.min_radius, _LARGEST_RADIUS * length, share), brief.min_radius))

        count = min(int((_MOST_HOLES + 1) * of_count), _MOST_HOLES)
        spacing = _LEAST_SPACING + (_MOST_SPACING - _LEAST_SPACING) * of_spacing
        places = [_SINGLE_HOLE] if count == 1 else np.linspace(-0.5, 0.5, count).tolist()
        holes = []
        for number, place in enumerate(places):
            x = width * (0.5 + spacing * place)
            y = length * (0.5 + _MOST_STAGGER * of_stagger * (-1) ** number)
            holes.append(Hole(_rounded(x), _rounded(y), radius(of_radius)))
        if of_notches > 0.5:  # the lower half of its range means none
            holes += [Hole(side, _rounded(length / 2), radius(2 * of_notches - 1)) for side in (0.0, float(width))]
        shape = cls(width, length, tuple(holes))
        return shape if shape.least_ligament() >= brief.min_ligament else None

    def is_notch(self, x: float) -> bool:
        """Whether a hole with its centre at this x is one."""
        return x in (0, self.width)

    def least_ligament(self) -> float:
        """Between holes, to the sides, and to the middle of the unseen part at each grip."""
        if not self.holes:
            return self.width
        ligaments = []
        for number, (x, y, radius) in enumerate(self.holes):
            ligaments.append(min(y, self.length - y) - radius - UNSEEN * self.length / 2)
            if not self.is_notch(x):
                ligaments.append(min(x, self.width - x) - radius)
            for other_x, other_y, other_radius in self.holes[:number]:
                ligaments.append(np.hypot(x - other_x, y - other_y) - radius - other_radius)
        return float(min(ligaments))

    def polygon(self, tab: float = 0.0) -> shapely.Polygon:
        """With so many mm of sheet inside each grip."""
        holes = [shapely.Point(x, y).buffer(radius, quad_segs=_SEGMENTS) for x, y, radius in self.holes]
        return shapely.box(0, -tab, self.width, self.length + tab).difference(shapely.union_all(holes))

    def geo(self) -> str:
        """The text of a gmsh file."""
        lines = [
            "// The free part between two straight grips, along its lowest and highest edges. Pull along y. In mm.",
            'SetFactory("OpenCASCADE");',
            f"Rectangle(1) = {{0, 0, 0, {self.width:g}, {self.length:g}}};",
        ]
        for tag, (x, y, radius) in enumerate(self.holes, start=2):
            lines.append(f"Disk({tag}) = {{{x:g}, {y:g}, 0, {radius:g}}};")
        if self.holes:
            last_tag = len(self.holes) + 1
            lines.append(f"BooleanDifference{{ Surface{{1}}; Delete; }}{{ Surface{{2:{last_tag}}}; Delete; }}")
        return "\n".join(lines) + "\n"


def _rounded(length: float) -> float:
    """To half a millimetre."""
    return round(2 * length) / 2


def _between(least: float, most: float, share: float) -> float:
    """A length at this share of the way, on a logarithmic scale."""
    return _rounded(least * (most / least) ** share)
