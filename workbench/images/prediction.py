"""A first guess of the step from one photograph to the next, however large it is.

Small squares of the earlier picture are sought in the later one. An elastic sheet that hangs on springs from those
matches then carries the step to the rims. That only starts the search: the result does not depend on it.
"""

import numpy as np
from scipy import fft, ndimage, sparse
from scipy.spatial import KDTree

from workbench.arrays import Floats
from workbench.fem.elements import Elements
from workbench.images.photographs import sample
from workbench.images.smoothness import Smoothness, factorised

_HALF_SQUARE = 8  # samples, each about half a speckle apart
_REACH = 0.15  # of the specimen's length: the longest step that is sought, beyond the expected one
_MOST_SQUARES = 120
_SPRING = 2.0  # against the sheet's modulus
_NEIGHBOURS = 9
_AGREEING = 4  # of those, with a step that differs by less than this strain times their distance
_LARGEST_STRAIN_STEP = 0.3
_REPEATED = 0.7  # of the last step. All of it would let that step's errors grow from picture to picture.
_REWEIGHTINGS = 6
_GROUNDING = 1e-9


def flattened(image: Floats, spacing: float) -> Floats:
    """Blurred for samples of this ``spacing``, and with the same mean and contrast wherever it has a pattern."""
    window = round(2 * _HALF_SQUARE * spacing) | 1
    varying = ndimage.gaussian_filter(image, spacing / 2) - ndimage.uniform_filter(image, window)
    variance = ndimage.uniform_filter(varying**2, window).clip(min=0)
    return varying / np.sqrt(variance + 0.1 * variance.mean() + np.finfo(np.float32).tiny)


class Predictor:
    def __init__(self, elements: Elements, smoothness: Smoothness, spacing: float, axis: int) -> None:
        """The specimen is cut across the load ``axis`` at both ends."""
        self._points = elements.points
        self._smoothness = smoothness
        self._spacing = spacing
        along = elements.points[:, axis]
        self._on_cut = np.minimum(along - along.min(), along.max() - along) < spacing
        corners, _, outer = elements.edges()
        inner = np.setdiff1d(elements.cells[:, :3], corners[outer])
        nodes = inner if len(inner) > _NEIGHBOURS else np.unique(elements.cells[:, :3])
        ends = np.intersect1d(np.flatnonzero(self._on_cut), elements.cells[:, :3])
        self._nodes = np.union1d(np.random.default_rng(0).permutation(nodes)[:_MOST_SQUARES], ends)
        self._reach = int(np.ceil(_REACH * np.ptp(elements.points, axis=0).max() / spacing))

    def step(self, before: Floats, after: Floats, displacements: Floats, last_step: Floats) -> Floats | None:
        """(nodes, 2) in px, between two ``flattened`` images, from the ``displacements`` in the first of them.

        None if the two have nothing in common.
        """
        positions = self._points + displacements
        centres = positions[self._nodes]
        shifts = self._matches(before, after, centres)
        distances, near = KDTree(centres).query(centres, min(_NEIGHBOURS, len(centres)))
        differences = np.linalg.norm(shifts[near] - shifts[:, None], axis=2)
        agreeing = (differences <= _LARGEST_STRAIN_STEP * distances + self._spacing).sum(axis=1) > _AGREEING
        if agreeing.sum() < _NEIGHBOURS:
            return None

        # As far as the step repeats the last one, the measured shape of that is the better guide.
        like = last_step[self._nodes[agreeing]] - last_step[self._nodes[agreeing]].mean(axis=0)
        noise = len(like) * self._spacing**2  # a step that was lost in it is not repeated
        repeated = last_step * np.vdot(like, shifts[agreeing]) / (np.vdot(like, like) + noise) * _REPEATED
        shifts = shifts - repeated[self._nodes]

        stiffness = self._smoothness.elasticity(positions)
        # The cuts are no free edges. They carry the tractions of the mean strain of the step.
        basis = np.c_[positions, np.ones(len(positions))]
        uniform = basis @ np.linalg.lstsq(basis[self._nodes[agreeing]], shifts[agreeing])[0]
        tractions = (stiffness @ uniform.ravel()).reshape(-1, 2) * self._on_cut[:, None]
        springs = np.full(positions.shape, _GROUNDING)
        springs[self._nodes] += _SPRING * agreeing[:, None]
        factors = factorised(stiffness + sparse.diags_array(springs.ravel()))
        anchors = shifts
        for _ in range(_REWEIGHTINGS):
            pull = tractions.copy()
            pull[self._nodes] += _SPRING * agreeing[:, None] * anchors
            step = factors.solve(pull.ravel()).reshape(-1, 2)
            # A spring that is stretched far has a false match, and its anchor follows the sheet.
            misses = shifts - step[self._nodes]
            anchors = step[self._nodes] + misses / (1 + np.sum(misses**2, axis=1, keepdims=True) / self._spacing**2)
        return repeated + step

    def _matches(self, before: Floats, after: Floats, centres: Floats) -> Floats:
        """The shift (n, 2) in px at which the square around each centre correlates best."""
        coarse = sample(after, self._spacing * np.moveaxis(np.indices(self._shape(after))[::-1], 0, -1))
        reach, half = self._reach, _HALF_SQUARE
        nearest = np.round(centres / self._spacing).astype(int).clip(0, np.array(coarse.shape[::-1]) - 1)
        offsets = np.moveaxis(np.indices((2 * half + 1,) * 2)[::-1], 0, -1) - half
        squares = sample(before, self._spacing * (nearest[:, None, None] + offsets))
        side = 2 * (reach + half) + 1
        windows = np.lib.stride_tricks.sliding_window_view(np.pad(coarse, reach + half), (side, side))
        size = (fft.next_fast_len(side, real=True),) * 2
        spectra = fft.rfft2(windows[nearest[:, 1], nearest[:, 0]], size) * fft.rfft2(squares, size).conj()
        scores = fft.irfft2(spectra, size)[:, : 2 * reach + 1, : 2 * reach + 1]
        rows, columns = np.unravel_index(scores.reshape(len(centres), -1).argmax(axis=1), scores.shape[1:])
        peaks = np.c_[columns, rows].clip(1, 2 * reach - 1)

        def beside(step: tuple[int, int]) -> Floats:
            return scores[np.arange(len(centres)), peaks[:, 1] + step[1], peaks[:, 0] + step[0]]

        # The top of the parabola through each peak and its two neighbours.
        ahead, behind = (np.c_[beside((sign, 0)), beside((0, sign))] for sign in (1, -1))
        bend = 2 * beside((0, 0))[:, None] - ahead - behind
        between = np.divide(ahead - behind, 2 * bend, out=np.zeros(peaks.shape), where=bend > 0).clip(-1, 1)
        return self._spacing * (peaks + between - reach)

    def _shape(self, image: Floats) -> tuple[int, ...]:
        return tuple(int(count / self._spacing) + 1 for count in image.shape)
