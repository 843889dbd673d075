"""The specimen's edges estimated from the outermost points, for a test without an outline."""

import numpy as np
import shapely
from scipy.ndimage import maximum_filter1d

from workbench.arrays import Floats, Integers
from workbench.measurement.cloud.footprint import largest_part

STEPS = 4  # samples of a ring for each point spacing
REACH = 3 * STEPS  # a corner turns within this many samples
CORNER = np.radians(55)  # by at least this much,
SHARPNESS = 3  # and this many times as much as the ring does one reach further on


def estimate_shape(
    covered: shapely.Polygon, window: shapely.Polygon, spacing: float, edge_gap: float | None
) -> shapely.Polygon:
    """Smooth the steps of the points' grid out of each edge, keep the corners, and move the edges out.

    The outermost points lie on average some way behind the strip of width ``edge_gap`` that no point can enter.
    By Pick's theorem the polygon through them lacks half a point's area for each of its vertices.
    """

    def moved(ring: shapely.LinearRing, original: shapely.LinearRing, outward: int) -> shapely.Polygon:
        smooth = largest_part(shapely.make_valid(shapely.Polygon(_smoothed(ring, spacing))))
        if edge_gap is None:
            return smooth
        behind = (len(original.coords) - 1) * spacing**2 / 2 / original.length
        return smooth.buffer(outward * (edge_gap + behind), join_style="mitre", mitre_limit=2)

    shape = moved(_continued(shapely.Polygon(covered.exterior), window, spacing).exterior, covered.exterior, 1)
    for hole in covered.interiors:
        shape = shape.difference(moved(hole, hole, -1))
    return largest_part(shape)


def _continued(solid: shapely.Polygon, window: shapely.Polygon, spacing: float) -> shapely.Polygon:
    """The specimen goes on beyond a cut, so that its free edges have no corner there for smoothing to spoil."""
    cuts = shapely.line_merge(window.exterior.intersection(solid))
    beyond = cuts.buffer(12 * spacing, cap_style="flat", join_style="mitre")
    beyond = beyond.buffer(2 * spacing, join_style="mitre").buffer(-2 * spacing, join_style="mitre")
    inside = window.buffer(-1e-3 * spacing, join_style="mitre")
    return largest_part(solid.intersection(window).union(beyond.difference(inside)))


def _smoothed(ring: shapely.LinearRing, spacing: float) -> Floats:
    count = max(4 * REACH, round(STEPS * ring.length / spacing))
    samples = shapely.get_coordinates(shapely.line_interpolate_point(ring, np.arange(count) / count, normalized=True))
    corners = _corners(samples)
    if not len(corners):
        # A long window would flatten a small hole, and a short one keep the steps of a large one.
        window = np.clip(count / 16, 1.5 * STEPS, 4 * STEPS)
        return _local_quadratic(np.tile(samples, (3, 1)), window)[count : 2 * count]
    twice = np.tile(samples, (2, 1))
    ends = np.append(corners[1:], corners[0] + count)
    chains = [_local_quadratic(twice[start : end + 1], 3 * STEPS) for start, end in zip(corners, ends, strict=True)]
    joints = [(before[-1] + chain[0]) / 2 for before, chain in zip(chains[-1:] + chains[:-1], chains, strict=True)]
    return np.concatenate([np.vstack([joint, chain[2:-2]]) for joint, chain in zip(joints, chains, strict=True)])


def _corners(samples: Floats) -> Integers:
    """Where the ring turns sharply, and much more so than a little further on, as a small hole would."""
    z = samples @ [1, 1j]
    turn = np.abs(np.angle((np.roll(z, -REACH) - z) * np.conj(z - np.roll(z, REACH))))
    turn += 1e-9 * np.arange(len(z)) / len(z)  # breaks ties
    beside = np.maximum(np.roll(turn, REACH), np.roll(turn, -REACH))
    peaks = turn == maximum_filter1d(turn, 2 * REACH + 1, mode="wrap")
    return np.flatnonzero(peaks & (turn > CORNER) & (turn > SHARPNESS * beside))


def _local_quadratic(chain: Floats, window: float) -> Floats:
    """Gaussian-weighted regression along a chain. Unlike a moving mean it shrinks no arc and pulls in no end."""
    offsets = np.arange(-int(3 * window), int(3 * window) + 1)
    index = np.arange(len(chain))[:, None] + offsets
    weights = np.exp(-((offsets / window) ** 2) / 2) * ((index >= 0) & (index < len(chain)))
    basis = np.vander(offsets / window, 3, increasing=True)
    moments = np.einsum("pk,ki,kj->pij", weights, basis, basis)
    loads = np.einsum("pk,ki,pkc->pic", weights, basis, chain[index.clip(0, len(chain) - 1)])
    return np.linalg.solve(moments, loads)[:, 0]
