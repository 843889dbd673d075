"""How far a linearisation is trusted.

A step that the linearisation proposes is shortened to the radius, and tried. The gain ratio

    rho = actual fall of the cost / fall that the linearisation predicted

then decides: a step that lowered the cost is kept, and the radius shrinks if rho is small and grows if it is near 1.
So the cost never rises, and an iteration that makes no headway ends with a small radius.
"""

from dataclasses import dataclass
from math import inf

_POOR = 0.25  # gain ratios, as in the textbooks
_GOOD = 0.75
# The next radius, over the length of a step that was
_AFTER_REJECTED = 0.35
_AFTER_POOR = 0.5
_AFTER_GOOD = 2.0


@dataclass
class TrustRegion:
    radius: float = inf  # the first step is taken in full

    def share(self, length: float) -> float:
        """How much may be taken of a step of this length."""
        return 1.0 if length <= self.radius else self.radius / length

    def accepts(self, length: float, actual: float, predicted: float) -> bool:
        """Judge a step that was tried, and set the radius. ``actual`` is -inf if its cost could not be evaluated."""
        if not actual > 0:
            self.radius = _AFTER_REJECTED * length
            return False
        if actual < _POOR * predicted:
            self.radius = _AFTER_POOR * length
        elif actual > _GOOD * predicted:
            self.radius = max(self.radius, _AFTER_GOOD * length)
        return True
