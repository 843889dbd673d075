"""What a specimen does between its frames, which a material with memory feels."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from workbench.arrays import Floats

# Three differences between the four ``sources`` of an interval tell how a field changes with the travel: over this
# interval, over the one before, and since rest. The later ones count little, and so only decide after a hold.
_DIFFERENCES = np.array([[0, 0, -1, 1], [0, -1, 1, 0], [-1, 0, 0, 1]])
_TRUST = np.array([1.0, 0.05, 1e-4])


@dataclass(frozen=True, eq=False)
class Timeline:
    """Each interval ends at a frame, and is cut into equal parts.

    A field at the end of a part is a mix of its values at rest, two frames back, one frame back and at that frame.
    """

    times: Floats  # (frames, parts), s: the ends of the parts
    weights: Floats  # (frames, parts, 4)

    @classmethod
    def of(cls, times: Floats, parts: int, travel: tuple[Floats, Floats] | None = None) -> "Timeline":
        """Linear in time, but for what the record (times, mm) of the grips' ``travel`` shows beyond that."""
        share = np.arange(1, parts + 1) / parts
        starts = np.r_[0.0, times[:-1]]
        clock = starts[:, None] + share * (times - starts)[:, None]
        weights = np.zeros((*clock.shape, 4))
        weights[..., 2] = 1 - share
        weights[..., 3] = share
        if travel is None:
            return cls(clock, weights)

        at_frames = np.asarray(np.interp(np.r_[0.0, 0.0, times], *travel))
        steps = np.diff(at_frames)
        linear = at_frames[1:-1, None] + share * steps[1:, None]
        beyond = np.interp(clock, *travel) - linear
        # d(field)/d(travel) by weighted least squares on the three differences. It is 0 until the grips have moved.
        spans = np.c_[steps[1:], steps[:-1], at_frames[2:]]
        squares = (np.square(spans) @ _TRUST)[:, None]
        rates = np.divide(_TRUST * spans, squares, out=np.zeros(spans.shape), where=squares > 0)
        return cls(clock, weights + beyond[..., None] * (rates @ _DIFFERENCES)[:, None])

    def coarse(self, steps: int = 1) -> "Timeline":
        """Each interval as this many equal ones, of one part each."""
        return Timeline.of(Timeline.of(self.times[:, -1], steps).times.ravel(), parts=1)

    @property
    def durations(self) -> Floats:
        """(frames, parts), s."""
        return np.diff(self.times.ravel(), prepend=0.0).reshape(self.times.shape)

    @staticmethod
    def sources(frame: int) -> tuple[int, int, int, int]:
        """The values that the interval up to ``frame`` is mixed from, where number 0 is at rest."""
        return 0, max(frame - 1, 0), frame, frame + 1

    def between(self, frame: int, values: Sequence[Floats]) -> Floats:
        """(parts, ...) in the interval up to ``frame``, from the values at rest and at each frame up to that one."""
        return np.tensordot(self.weights[frame], [values[k] for k in self.sources(frame)], axes=1)
