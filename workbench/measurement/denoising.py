"""Noise removal across frames and in space, by as much as the measurement itself asks for.

An elastic test is close to a sum of a few spatial modes, while noise spreads evenly over all. So a singular value
decomposition across frames (a proper orthogonal decomposition) shows the noise level and sorts signal from noise.
Modes that hold only noise go. Each other mode d becomes

    u = S d,  the minimiser of  |u - d|^2 + penalty |jumps of grad u|^2,

with the penalty that has the least estimated error in the gradient G u. For white noise of variance s^2, Stein's
unbiased estimate of that error is, up to a constant,

    risk = |G S d - G d|^2 + 2 s^2 trace(G S G^T).
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, cg, splu

from workbench.arrays import Floats, Integers
from workbench.materials.kinematics import shape_gradients
from workbench.measurement.measurement import Measurement, cell_sides

NEGLIGIBLE = 2e-4  # noise in the gradient below this share of the gradient changes no stress that we can resolve
FEWEST_SIDES = 50  # between cells: a smaller mesh has too few jumps to show its noise
ROUND_OFF = 1e-13  # of the largest singular value
ABOVE_THE_PLATEAU = 1.3  # a mode holds signal if its singular value is this many times that of noise
GAUSSIAN_MEDIAN = 0.6745  # of |x|, for a standard normal x
PENALTIES = 10.0 ** np.arange(-2.5, 4.0, 0.75)
PROBES = 2  # random fields that estimate the trace in the risk (Hutchinson)


@dataclass(frozen=True)
class Denoised:
    measurement: Measurement
    displacement_noise: float  # the standard deviation found, mm
    strain_noise: float  # the standard deviation that is left in a component of the gradient


class _Filtered(NamedTuple):
    field: Floats | None  # (frames, nodes, components). None if there was no noise to remove.
    noise: float  # the standard deviation found, in the field's unit
    gradient_noise: float  # the standard deviation that is left in a component of its gradient


def denoise(test: Measurement) -> Denoised:
    """The test with its displacements filtered, and its thickness too if that was measured at the nodes."""
    differences = _Differences(test)
    displacements = _filter(test.displacements, differences)
    cleaned = test
    if displacements.field is not None:
        cleaned = replace(cleaned, displacements=displacements.field)
    if test.thickness_stretch is not None and test.thickness_at == "nodes":
        thickness_strain = _filter(test.thickness_stretch[..., None] - 1, differences)
        if thickness_strain.field is not None:
            cleaned = replace(cleaned, thickness_stretch=1 + thickness_strain.field[..., 0])
    if cleaned is not test:
        note = f"Noise of about {displacements.noise:.2g} mm was found in the displacements and filtered out."
        cleaned = replace(cleaned, notes=(*test.notes, note))
    return Denoised(cleaned, displacement_noise=displacements.noise, strain_noise=displacements.gradient_noise)


class _Differences:
    """Sparse operators on a nodal field.

    ``gradient`` (d cells, nodes) gives its gradient in each cell, in 1/mm. ``jumps`` (inner sides, nodes) gives the
    jump of its normal derivative across each inner side, scaled so that white noise keeps its size.
    """

    def __init__(self, test: Measurement) -> None:
        self.nodes, self.dimension = test.points.shape
        cells = test.triangles
        dN = shape_gradients(test.points, cells)  # (cells, corners, d)
        self.gradient = self._matrix(np.concatenate(np.moveaxis(dN, 2, 0)), np.tile(cells, (self.dimension, 1)))

        sides, twins = cell_sides(cells)
        inner = np.flatnonzero(twins > np.arange(len(twins)))  # each pair of twins once
        left = inner // cells.shape[1]
        right = twins[inner] // cells.shape[1]
        corners = sides[inner]
        edges = test.points[corners[:, 1:]] - test.points[corners[:, :1]]
        normals = edges[:, 0, ::-1] * [1, -1] if self.dimension == 2 else np.cross(edges[:, 0], edges[:, 1])
        on_left, on_right = (np.einsum("saj,sj->sa", dN[own], normals) for own in (left, right))
        self.jumps = _unit_rows(self._matrix(np.c_[on_left, -on_right], np.c_[cells[left], cells[right]]))
        self._incidence = self._matrix(np.ones(corners.shape), corners)

    def _matrix(self, values: Floats, nodes: Integers) -> sparse.csr_array:
        """Row r has ``values[r]`` in the columns ``nodes[r]``."""
        starts = np.arange(0, values.size + 1, values.shape[1])
        matrix = sparse.csr_array((values.ravel(), nodes.ravel(), starts), shape=(len(values), self.nodes), copy=True)
        matrix.sum_duplicates()
        return matrix

    def local_mean(self, on_sides: Floats) -> Floats:
        """Values on the inner sides, averaged twice onto the nodes and back."""
        sides_at_a_node = np.maximum(self._incidence.sum(axis=0), 1)
        for _ in range(2):
            on_nodes = (self._incidence.T @ on_sides) / sides_at_a_node
            on_sides = self._incidence @ on_nodes / self.dimension
        return on_sides


def _unit_rows(matrix: sparse.csr_array) -> sparse.csr_array:
    """Scaled so that each row turns white noise into noise of the same size. An empty row stays empty."""
    lengths = np.sqrt(matrix.multiply(matrix).sum(axis=1))
    return sparse.csr_array(matrix.multiply(1 / np.where(lengths > 0, lengths, 1.0)[:, None]))


def _filter(field: Floats, differences: _Differences) -> _Filtered:
    """``field`` is (frames, nodes, components)."""
    frames, nodes, components = field.shape
    if differences.jumps.shape[0] < FEWEST_SIDES:
        return _Filtered(field=None, noise=0.0, gradient_noise=0.0)
    amplitudes, singular_values, shapes = np.linalg.svd(field.reshape(frames, -1), full_matrices=False)
    modes = (singular_values[:, None] * shapes).reshape(-1, nodes, components)
    # Repeated frames and exact data leave modes of round-off, which say nothing of the noise.
    rank = max(int(np.count_nonzero(singular_values > ROUND_OFF * singular_values[0])), 1)
    singular_values = singular_values[:rank]
    weakest = modes[rank - 1]

    G = differences.gradient
    white_noise = _white_noise(weakest, differences)
    amplification = float(np.sqrt(np.square(G.data).sum() / G.shape[0]))  # of white noise by G, in 1/mm
    gradient_noise = white_noise * amplification
    plateau = _plateau(singular_values)
    if plateau:  # the weakest mode is all noise, which need not be white
        gradient_noise = max(gradient_noise, _rms(G @ weakest))
    if gradient_noise < NEGLIGIBLE * _rms(G @ modes[0]) / np.sqrt(frames):
        return _Filtered(field=None, noise=white_noise, gradient_noise=gradient_noise)

    kept = max(int(np.count_nonzero(singular_values > ABOVE_THE_PLATEAU * plateau)), 1)
    smooth_modes, variance_passed = _smooth(modes[:kept], white_noise, differences)
    return _Filtered(
        field=np.tensordot(amplitudes[:, :kept], smooth_modes, axes=1),
        noise=max(white_noise, plateau / np.sqrt(nodes * components)),
        gradient_noise=gradient_noise * float(np.sqrt(variance_passed.sum() / frames)),
    )


def _white_noise(mode: Floats, differences: _Differences) -> float:
    """The standard deviation of the white part of a field (nodes, components).

    It comes from the median jump, which is a second difference. The curvature of a smooth field also makes jumps, but
    unlike noise it hardly shows in a fourth difference. Where the two disagree, there is no white noise to speak of.
    """
    agreement = 0.7
    second = differences.jumps
    fourth = _unit_rows(second.T @ second)
    # A node of a lone cell touches no inner side, and has no difference.
    fourth = fourth[np.flatnonzero(np.diff(fourth.indptr))]
    low, high = sorted(float(np.median(np.abs(order @ mode))) / GAUSSIAN_MEDIAN for order in (fourth, second))
    return low if low > agreement * high else 0.0


def _plateau(singular_values: Floats) -> float:
    """The level at which they stop falling: their last third falls by less than half. 0 if there is none."""
    fewest = 5
    tail = singular_values[-max(len(singular_values) // 3, 3) :]
    if len(singular_values) >= fewest and tail[-1] > tail[0] / 2:
        return float(np.median(tail))
    return 0.0


def _roughness(strongest_mode: Floats, noise: float, differences: _Differences) -> sparse.csr_array:
    """R with u^T R u = the weighted sum of the squared jumps, (nodes, nodes).

    The strongest mode shows where the field really bends, as around holes. There the weight is lower.
    """
    least_bending = 0.3 * noise**2
    largest_weight = 10.0
    jumps = differences.jumps
    squared_jumps = differences.local_mean(np.square(jumps @ strongest_mode).mean(axis=1))
    bending = np.maximum(squared_jumps - noise**2, least_bending)
    weights = np.minimum(np.median(bending) / bending, largest_weight)
    return jumps.T @ jumps.multiply(weights[:, None])


def _smooth(modes: Floats, noise: float, differences: _Differences) -> tuple[Floats, Floats]:
    """The modes (modes, nodes, components), each smoothed with the penalty of its least risk.

    With them comes the share (modes,) of the noise's variance in the gradient that each lets pass.
    """
    count, nodes, components = modes.shape
    if not noise:
        return modes, np.ones(count)
    roughness = _roughness(modes[0], noise, differences)
    # The probes z are smoothed along with the modes: the mean of (G S z) . (G z) is s^2 trace(G S G^T).
    probes = np.random.default_rng(0).choice([-noise, noise], (nodes, PROBES))
    data = np.c_[np.moveaxis(modes, 0, 1).reshape(nodes, -1), probes]
    of_modes, of_probes = np.s_[:, :-PROBES], np.s_[:, -PROBES:]
    raw_gradient = differences.gradient @ data
    raw_variance = np.square(raw_gradient[of_probes]).sum() / PROBES

    best = modes.copy()
    variance_passed = np.ones(count)
    least_risk = np.full(count, 2 * components * raw_variance)  # that of no smoothing
    smooth = data
    for penalty in PENALTIES:
        matrix = sparse.csc_array(sparse.eye_array(nodes) + penalty * roughness)
        if differences.dimension == 2:
            factor = splu(matrix, "MMD_AT_PLUS_A", diag_pivot_thresh=0.0, options={"SymmetricMode": True})
            smooth = factor.solve(data)
        else:
            smooth = _conjugate_gradients(matrix, data, start=smooth, accuracy=0.01 * noise)
        gradient = differences.gradient @ smooth
        misfit = np.square(gradient - raw_gradient)[of_modes].sum(axis=0).reshape(count, components).sum(axis=1)
        trace = np.sum(gradient[of_probes] * raw_gradient[of_probes]) / PROBES
        risk = misfit + 2 * components * trace
        better = risk < least_risk
        if not better.any():
            break
        least_risk[better] = risk[better]
        best[better] = np.moveaxis(smooth[of_modes].reshape(nodes, count, components), 1, 0)[better]
        variance_passed[better] = np.square(gradient[of_probes]).sum() / PROBES / raw_variance
    return best, variance_passed


def _conjugate_gradients(matrix: sparse.csc_array, data: Floats, start: Floats, accuracy: float) -> Floats:
    """matrix^-1 data for all columns at once, to this RMS error. A volume's factors would fill in too much."""

    def on_columns(operator: sparse.sparray) -> LinearOperator:
        return LinearOperator((data.size,) * 2, lambda x: (operator @ x.reshape(data.shape)).ravel(), dtype=float)

    by_rows = matrix.T  # the same symmetric matrix, in the format that multiplies faster
    jacobi = on_columns(sparse.diags_array(1 / matrix.diagonal()).tocsr())
    tolerance = accuracy * np.sqrt(data.size)
    solution, _ = cg(on_columns(by_rows), data.ravel(), start.ravel(), rtol=0, atol=tolerance, M=jacobi)
    return solution.reshape(data.shape)


def _rms(values: Floats) -> float:
    return float(np.sqrt(np.mean(np.square(values))))
