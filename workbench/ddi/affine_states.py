"""Material states whose stress is affine in the logarithmic strain H. One solve finds them all.

affine:     sigma* = sum_k y_k s_k, with all components in each s_k and y = (1, offset of H from the state's centre)
isotropic:  sigma* = (y . p) 1 + (y . g) dev H, with y = (1, offsets of the principal strains)
            A volume has a third principal stress, and so the further term (y . h) dev (dev H)^2.

Either is sigma* = Phi c, linear in the state's coefficients c = (s_k) or (p, g, h), as saddle.py wants it.

H is ln V in the updated formulation. In the total ones H is ln U, and sigma* is the Cauchy stress turned back by
R, which is far closer to affine than T = J U^-1 sigma U^-1. A sheet's thickness strain follows from H under plane
stress, so it is regressed on y and not clustered. That also averages out its noise.

A mesh has more tetrahedra than degrees of freedom, so the J of a single one scatters even where the true field is
smooth. Regressed on that scatter, the pressure would come out too flat. So in a volume tr H is that of the patch around
the cell, and the cell's excess e over it has slopes of its own, e (a 1 + b H), which the database leaves out.

With memory, H is ln U in every formulation, y also holds the offsets of the point's past, and sigma* gains a multiple
of each of its recent strains (histories.py).
"""

from dataclasses import dataclass, replace

import numpy as np

from workbench.arrays import Floats, Integers, Mask
from workbench.ddi import clustering
from workbench.ddi.histories import Past
from workbench.ddi.problem import Problem, Solution
from workbench.ddi.settings import IdentificationSettings
from workbench.materials import kinematics as kin
from workbench.materials.database import Database
from workbench.parallel import Communicator

# R = RIDGE G settles the slopes that equilibrium leaves open, and bounds the number of MINRES iterations.
RIDGE = 1e-7
# The points that a state needs for each feature, by dimension: about 70 equations of equilibrium for each unknown.
# A tetrahedron brings 0.6 equations where a triangle brings one, and a volume's state has twice the unknowns.
_POINTS_PER_FEATURE = {2: 200, 3: 600}
# The error of an affine state grows with its radius squared. Below this share of the range, nothing is gained.
_LEAST_RADIUS = 0.01
_NOISES_PER_RADIUS = 2  # a state that is narrower than the noise would fit its slopes to noise
_ROUND_OFF = 1e-9  # a strain
_POOL_PER_STATE = 4  # the points from which the first centres are drawn, if there are very many states
# A state counts as flat along an axis whose variance is below this share of the largest, or below this strain squared.
_FLAT_SHARE, _FLAT_VARIANCE = 1e-6, 1e-16


def solve_affine(
    problem: Problem,
    isotropic: bool,
    past: Past | None,
    count: int | None,
    strain_noise: float,
    settings: IdentificationSettings,
) -> Solution:
    """Cluster the strains into ``count`` states, or as many as the data can fix, and solve once. Collective."""
    comm = problem.comm
    F = problem.joined("F")
    strain = LogarithmicStrain.of(problem, F, spatial=problem.formulation == "updated" and past is None)

    features = strain.principal if isotropic else strain.H
    if past:
        features = np.c_[features, past.features]
    trust = problem.joined("trust")
    state, count = _cluster(problem, features, trust == 1, count, strain_noise, settings.seed)
    weights = problem.weights * trust**2
    clusters = Clusters.of(features, state, weights, count, comm)
    y = clusters.regressors(features, state)

    basis = StressBasis.of(strain.H, y, isotropic, past.recent if past else None)
    solved_basis = strain.in_formulation(basis)
    problem.system.couple((solved_basis.at(rows).matrix() for rows in problem.rows), problem.split(state), count, RIDGE)
    coefficients, corrections, iterations = problem.system.solve(settings.tolerance)
    material_stress = solved_basis.stress(coefficients[state])

    states = AffineStates(
        coefficients,
        # y is centred and white in each state, so its least-squares slopes are plain means.
        thickness_slopes=clustering.state_means(state, weights, y * np.log(F[:, 2, 2:]), count, comm),
        weights=_state_weights(problem, state, count, corrections),
    )
    if past:
        followed = past.followed
        database = past.histories_of(states.database(strain.H[followed], basis.at(followed), state[followed]), comm)
    else:
        database = _sampled_database(states, clusters, isotropic, components=strain.H.shape[1])
    return Solution(
        database=database,
        state=state,
        count=count,
        material_stress=material_stress,
        mechanical_stress=material_stress + np.concatenate(corrections),
        iterations=[iterations],
        losses=[problem.stress_distance(corrections)],
        stopped_by="single solve",
    )


@dataclass(frozen=True, eq=False)
class StressBasis:
    """Phi = (T_1 y, ..., T_t y, E_1, ..., E_r) at some points, so that sigma* = sum_i (y . c_i) T_i + sum_j c_j E_j."""

    tensors: Floats  # T (points, m, t)
    y: Floats  # (points, 1 + features)
    extra: Floats  # E (points, m, r)

    @classmethod
    def of(cls, H: Floats, y: Floats, isotropic: bool, recent: Floats | None = None) -> "StressBasis":
        """For strains H (points, m) and, with memory, the ``recent`` strains (points, m, time scales)."""
        points, m = H.shape
        extra = np.empty((points, m, 0)) if recent is None else recent
        if not isotropic:
            return cls(np.broadcast_to(np.eye(m), (points, m, m)), y, extra)
        d = 2 if m == 3 else 3
        one = kin.to_mandel(np.eye(d))
        dev = np.eye(m) - np.outer(one, one) / d
        tensors = [np.broadcast_to(one, H.shape), H @ dev]
        if d == 3:
            deviator = kin.from_mandel(H @ dev)
            tensors.append(kin.to_mandel(deviator @ deviator) @ dev)
        return cls(np.stack(tensors, axis=-1), y, dev @ extra)

    def at(self, points: slice | Mask) -> "StressBasis":
        return StressBasis(self.tensors[points], self.y[points], self.extra[points])

    def matrix(self) -> Floats:
        """Phi, (points, m, terms)."""
        products = np.einsum("pmt,pk->pmtk", self.tensors, self.y)
        return np.concatenate([products.reshape(*self.tensors.shape[:2], -1), self.extra], axis=2)

    def stress(self, coefficients: Floats) -> Floats:
        """Phi c (points, m) from each point's c. Coefficients beyond the terms of this basis are left out."""
        points, _, tensors = self.tensors.shape
        regressors = self.y.shape[1]
        of_tensors, of_extra = np.split(coefficients, [tensors * regressors], axis=1)
        factors = np.einsum("ptk,pk->pt", of_tensors.reshape(points, tensors, regressors), self.y)
        extra = np.einsum("pmr,pr->pm", self.extra, of_extra[:, : self.extra.shape[2]])
        return np.einsum("pmt,pt->pm", self.tensors, factors) + extra


@dataclass(frozen=True, eq=False)
class LogarithmicStrain:
    """H = ln V or ln U at this rank's points. In a sheet it is the part in the plane."""

    H: Floats  # (points, m)
    principal: Floats  # (points, d): its eigenvalues, the largest first
    excess: Floats | None  # (points,): in a volume, the cell's ln J less that of its patch, which H leaves out
    conversion: Floats | None  # (points, m, m): from sigma* to the formulation's stress, if that is another

    @classmethod
    def of(cls, problem: Problem, F: Floats, spatial: bool) -> "LogarithmicStrain":
        """From F (points, 3, 3). ``spatial``: ln V, and not ln U."""
        d = problem.dimension
        block = F[:, :d, :d]
        squares, axes = kin.principal(block @ kin.transpose(block) if spatial else kin.transpose(block) @ block)

        def tensor(eigenvalues: Floats) -> Floats:
            return (axes * eigenvalues[:, None]) @ kin.transpose(axes)

        principal = np.log(squares) / 2
        excess = None
        if d == 3:
            excess = principal.sum(axis=1) - np.log(_patch_volume_ratios(problem))
            principal -= excess[:, None] / 3
        conversion = None
        if not spatial:
            inverse_U = tensor(1 / np.sqrt(squares))
            if problem.formulation == "updated":  # sigma = R sigma* R^T
                conversion = kin.congruence(block @ inverse_U)
            else:  # T = J U^-1 sigma* U^-1
                conversion = kin.determinant(F)[:, None, None] * kin.congruence(inverse_U)
        return cls(kin.to_mandel(tensor(principal)), principal[:, ::-1], excess, conversion)

    def in_formulation(self, basis: StressBasis) -> StressBasis:
        """The basis that equilibrium sees: with the terms e 1 and e H, and in the formulation's measure of stress."""
        if self.excess is not None:
            one = np.broadcast_to(kin.to_mandel(np.eye(3)), self.H.shape)
            of_excess = np.dstack([one, self.H]) * self.excess[:, None, None]
            basis = replace(basis, extra=np.dstack([basis.extra, of_excess]))
        if self.conversion is None:
            return basis
        return StressBasis(self.conversion @ basis.tensors, basis.y, self.conversion @ basis.extra)


def _patch_volume_ratios(problem: Problem) -> Floats:
    """J at this rank's points, as the mean over the cells around each corner."""
    meshes = {piece.test: piece.snapshot for piece in problem.pieces}
    to_nodes = {test: mesh.cells_to_nodes() for test, mesh in meshes.items()}
    volumes = {test: mesh.volumes() for test, mesh in meshes.items()}
    ratios = []
    for piece in problem.pieces:
        snapshot = piece.snapshot
        J = kin.cell_sizes(snapshot.points + snapshot.displacements[0], snapshot.triangles) / volumes[piece.test]
        at_nodes = to_nodes[piece.test] @ J
        ratios.append(at_nodes[snapshot.triangles[piece.cells]].mean(axis=1))
    return np.concatenate(ratios)


def _cluster(
    problem: Problem, features: Floats, trusted: Mask, count: int | None, strain_noise: float, seed: int
) -> tuple[Integers, int]:
    """Step I, by k-means of the ``trusted`` points: the state of each point of this rank, and how many there are."""
    comm = problem.comm
    own, lots = features[trusted], problem.lots(seed)[trusted]
    pool = clustering.sample(own, lots, max(clustering.POOL, _POOL_PER_STATE * (count or 0)), comm)
    if not count:
        count = choose_count(pool, problem.total // _POINTS_PER_FEATURE[problem.dimension], strain_noise)
    seeds = clustering.seed_centres(pool, count, seed)
    state = np.empty(len(features), int)
    state[trusted], kept = clustering.compact(clustering.k_means(own, lots, seeds, comm), len(seeds), comm)
    centres = clustering.state_means(state[trusted], np.ones(len(own)), own, len(kept), comm)
    state[~trusted] = clustering.nearest(centres, features[~trusted])
    return state, len(kept)


def choose_count(features: Floats, slopes: int, strain_noise: float) -> int:
    """As many states as the ``features`` (points, k) fill boxes of a state's size, with at most ``slopes`` in all."""
    strain_range = np.ptp(features, axis=0).max()
    radius = max(_LEAST_RADIUS * strain_range, _NOISES_PER_RADIUS * strain_noise, _ROUND_OFF)
    boxes = len(np.unique(np.floor(features / (2 * radius)), axis=0))
    most = max(slopes // features.shape[1], 1)
    return min(max(boxes, 1), most)


@dataclass(frozen=True, eq=False)
class Clusters:
    """The mean and the covariance of the features in each state."""

    centres: Floats  # (states, features)
    axes: Floats  # (states, features, features): the eigenvectors of the covariance, as columns
    variances: Floats  # (states, features): its eigenvalues, rising

    @classmethod
    def of(cls, features: Floats, state: Integers, weights: Floats, count: int, comm: Communicator) -> "Clusters":
        centres = clustering.state_means(state, weights, features, count, comm)
        offsets = features - centres[state]
        rows = [clustering.state_means(state, weights, offsets * one[:, None], count, comm) for one in offsets.T]
        variances, axes = np.linalg.eigh(np.stack(rows, axis=1))
        return cls(centres, axes, np.maximum(variances, 0.0))

    def regressors(self, features: Floats, state: Integers) -> Floats:
        """y (points, 1 + features). Its offsets have unit variance in each state, except where the state is flat."""
        floor = _FLAT_SHARE * self.variances[:, -1:] + _FLAT_VARIANCE
        whitening = self.axes / np.sqrt(self.variances + floor)[:, None]
        offsets = np.einsum("pi,pij->pj", features - self.centres[state], whitening[state])
        return np.c_[np.ones(len(state)), offsets]

    def samples(self) -> tuple[Floats, Integers]:
        """Features one standard deviation either way along each axis, which carry the tangent, and their states."""
        count, n = self.centres.shape
        deviations = kin.transpose(self.axes * np.sqrt(self.variances)[:, None])
        steps = np.concatenate([deviations, -deviations], axis=1)
        return (self.centres[:, None] + steps).reshape(-1, n), np.repeat(np.arange(count), 2 * n)


@dataclass(frozen=True, eq=False)
class AffineStates:
    """What was identified of each state."""

    coefficients: Floats  # c (states, terms)
    thickness_slopes: Floats  # (states, 1 + features): ln F33 = slopes . y in a sheet
    weights: Floats  # (states,), with a mean of 1

    def database(self, H: Floats, basis: StressBasis, state: Integers) -> Database:
        """The rows F = exp H and sigma*, for strains H (points, m) in these states."""
        thickness_stretch = np.exp(np.einsum("pk,pk->p", self.thickness_slopes[state], basis.y))
        F = kin.embed(kin.spectral(np.exp, kin.from_mandel(H)), thickness_stretch)
        stress = kin.embed(kin.from_mandel(basis.stress(self.coefficients[state])), 0.0)
        return Database(F, stress, self.weights[state], incompressible=False)


def _sampled_database(states: AffineStates, clusters: Clusters, isotropic: bool, components: int) -> Database:
    """Two rows for each axis of each cluster."""
    features, state = clusters.samples()
    # Principal strains become a diagonal H, whose shears are zero.
    H = np.pad(features, ((0, 0), (0, components - features.shape[1])))
    return states.database(H, StressBasis.of(H, clusters.regressors(features, state), isotropic), state)


def _state_weights(problem: Problem, state: Integers, count: int, corrections: list[Floats]) -> Floats:
    """sqrt(V) / (s + median s), for a state of volume V whose points have the mean distance s from it.

    So a state counts less the more its points had to be corrected, as at the edge of a coarsely measured hole. If most
    states needed no correction at all, the volume alone counts.
    """
    volumes = problem.comm.allreduce(np.bincount(state, problem.weights, count))
    scatter = clustering.state_means(state, problem.weights, problem.distances(corrections), count, problem.comm)
    weights = np.sqrt(volumes)
    if np.median(scatter) > 0:
        weights /= scatter + np.median(scatter)
    return weights / weights.mean()
