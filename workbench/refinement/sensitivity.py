"""How the simulation of a test responds to a change of the material: the direct and the adjoint sensitivities.

The material enters through its stress coefficients g (pann/inference/stress_coefficients.py). They are followed along
the paths of a few points, each of which stands for a cluster of like ones. At a fixed deformation, a point's stress
changes by dP = basis(F) dg, with its own F and the dg of its cluster. With the stiffness K and the points' volumes V,

    du     = -K^-1 sum V dP dN/dX
    dforce = sum V dP : grad v,      where K v = 0 at the free nodes, and v = 1 at those where the force is measured

A force thus needs one solve, for its virtual field v. The displacements would need one for each parameter. But the
parameters change a frame's stress in only a few independent ways, its stress modes, and one solve for each is enough.

The change of the memory that an earlier du would have caused is left out. All these approximations set how fast the
rounds converge. What they converge to is judged by whole simulations.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from workbench.arrays import Floats, Integers
from workbench.fem.coupon import keeping_volume
from workbench.pann.inference.mechanism_paths import Paths
from workbench.pann.inference.noise import place_weights
from workbench.pann.inference.parameters import Parameters
from workbench.pann.inference.stress_coefficients import StressCoefficients, basis
from workbench.refinement.comparison import Comparison
from workbench.refinement.grouping import alike_histories, patches

_PATHS = 200
_MODES = 16
_NEGLIGIBLE_MODE = 1e-11  # of the strongest mode's square
_PRELOAD_STEP = 0.01  # of a finite difference
_PRESSURE_WEIGHT = 0.25  # in the size of a change of stress: a sheet relieves a pressure by changing its thickness


class FieldResponse(NamedTuple):
    """One field in one frame. Z (values, modes + 2) has the columns

        the field's response to each stress mode,  that to the discretisation stress,  measured less simulated

    and each row is multiplied by the weight of its place. The weighted errors of a fit are then Z z, with
    z = (the modes' amplitudes, the factor on the discretisation stress, -1), and Z itself need not be kept.
    """

    gram: Floats  # Z^T Z
    patch_sums: Floats  # (patches components, modes + 2): the sums of Z's rows over patches of the specimen
    weights: Floats  # (places,)
    by_discretisation: Floats  # (places, components): that column, without the weights


class FrameResponse(NamedTuple):
    amplitudes: Floats  # (modes, paths, coefficients): times a change of g, these give the modes' amplitudes
    fields: list[FieldResponse]
    virtual_fields: Floats  # (unknowns, channels)
    force_by_modes: Floats  # (channels, modes), N: what ``of_forces`` leaves out
    force_by_nuisance: Floats  # (channels, 2), N: by the factor on the discretisation stress, and by the preload


class Sensitivity:
    """Of the simulation in ``comparison``, which was made with the model of x."""

    paths_with_memory = 40  # where a mechanism's stress has to be integrated along each, which is costly
    between_frames = True  # it can tell the forces there

    def __init__(self, comparison: Comparison, parameters: Parameters, x: Floats) -> None:
        self._comparison = comparison
        self._material = parameters.model(x)
        replica = comparison.replica
        self._coupon = replica.coupon
        F = np.array([state.F for state in comparison.states])
        self._history = [np.broadcast_to(np.eye(3), F.shape[1:]), *F]  # at rest, and at each frame

        count = self.paths_with_memory if parameters.directional else _PATHS
        self._cluster, leaders = alike_histories(F, count, parameters.directional or parameters.anisotropic)
        points = np.arange(len(self._cluster))
        self._integrate = sparse.csr_array((self._coupon.volumes, (self._cluster, points)))  # over each cluster

        # A memory feels what happens between the frames, so each interval is then cut into parts.
        self.parts = replica.timeline.times.shape[1] if parameters.counts and self.between_frames else 1
        self.at_frames = slice(self.parts - 1, None, self.parts)
        path = np.concatenate([self._interval(frame, leaders) for frame in range(len(F))])
        durations = replica.timeline.durations.reshape(len(path), -1).sum(axis=1, keepdims=True)
        self.coefficients = StressCoefficients(parameters, Paths(path, durations), replica.test.angle)
        self.g, derivatives = self.coefficients.linearised(parameters, x)

        # What one standard deviation of each parameter's prior does to g, (frames, paths, coefficients, parameters).
        self._likely_changes = np.zeros((*self.g[self.at_frames].shape, len(x)))
        for block in derivatives:
            self._likely_changes[:, :, block.coefficients, block.parameters] += block.values[self.at_frames]
        self._likely_changes *= parameters.prior.scale

        # From g to a stress whose norm is that over the whole specimen, (frames, paths, components, coefficients).
        leading = self._basis(F[:, leaders].reshape(-1, 3, 3)).reshape(len(F), len(leaders), -1, self.g.shape[2])
        whole = leading * np.sqrt(self._integrate.sum(axis=1))[:, None, None]
        thinning = np.array([state.thinning[leaders] for state in comparison.states])
        self._relaxed_stress = whole[:, :, : self._coupon.dimension**2] + thinning[..., None] * whole[:, :, -1:]
        self._felt_stress = whole if self._coupon.free_thickness else self._relaxed_stress

        self._patches = [patches(field.points) for field in replica.fields]
        self._by_preload = np.zeros(replica.targets.shape)  # the change of the driven motion
        if replica.test.preload and self._coupon.dimension == 2:
            self._by_preload = (replica.with_preload(_PRELOAD_STEP).targets - replica.targets) / _PRELOAD_STEP

    def stress_change(self, g: Floats) -> float:
        """The relative RMS change of the specimen's stress from the simulated material to one with these g."""
        simulated = self.g[self.at_frames, ..., None]
        change = g[self.at_frames, ..., None] - simulated
        in_plane = np.linalg.norm(self._relaxed_stress @ change)
        with_pressure = np.linalg.norm(self._felt_stress @ change)
        return float(max(in_plane, _PRESSURE_WEIGHT * with_pressure) / np.linalg.norm(self._relaxed_stress @ simulated))

    def of_frame(self, frame: int) -> FrameResponse:
        """Needs the frame's stiffness, so only the rank that keeps it may ask."""
        coupon = self._coupon
        state = self._comparison.states[frame]
        assert state.K is not None
        modes, amplitudes = self._stress_modes(frame)
        discretisation = coupon.discretisation_stress(state)
        stresses = np.dstack([self._basis(state.F) @ modes[self._cluster], discretisation])
        *responses, virtual_fields = coupon.respond(state, stresses)

        # To scale the whole stress moves nothing. The modes obey that only roughly, and exact displacements would
        # use the remainder to set the scale, which only the forces can tell. So it is projected out.
        scaling = np.r_[np.einsum("mpk,pk->m", amplitudes, self.g[self.at_frames][frame]), 0.0]
        responses = [own - np.outer(own @ scaling, scaling) / (scaling @ scaling) for own in responses]

        by_discretisation = coupon.nodal_forces(discretisation[:, : coupon.dimension**2])
        return FrameResponse(
            amplitudes=amplitudes,
            fields=[self._of_field(field, frame, responses[field]) for field in range(len(self._patches))],
            virtual_fields=virtual_fields,
            force_by_modes=np.zeros((virtual_fields.shape[1], len(amplitudes))),
            force_by_nuisance=np.c_[
                virtual_fields.T @ by_discretisation, self._force_by_preload(frame, virtual_fields)
            ],
        )

    def amplitudes_from(self, shares: Floats) -> Floats:
        """Of each frame's modes (frames, modes, m), from what each frame's own change of g contributes."""
        return shares

    def _force_by_preload(self, frame: int, virtual_fields: Floats) -> Floats:
        K = self._comparison.states[frame].K
        assert K is not None
        return virtual_fields.T @ (K @ self._by_preload[frame].ravel())

    def of_forces(self, frame: int, virtual_fields: list[Floats]) -> Floats:
        """dforce/dg (parts, channels, paths, coefficients) in the interval up to a frame.

        ``virtual_fields`` are those of all frames. Within the interval they are taken as linear in time.
        """
        coupon = self._coupon
        F = self._interval(frame, slice(None))
        parts, points = F.shape[:2]
        ends = (max(frame - 1, 0), frame)
        shares = (np.arange(1, parts + 1) / parts)[:, None, None, None]

        def interpolated(start: Floats, end: Floats) -> Floats:
            return start + shares * (end - start)

        # grad v, (parts, points, components, channels)
        gradients = ((coupon.gradient @ virtual_fields[k]).reshape(points, coupon.dimension**2, -1) for k in ends)
        virtual_strain = interpolated(*gradients)
        if coupon.dimension == 2:  # the thickness follows the plane
            thinning = interpolated(*(self._comparison.states[k].thinning[:, None] for k in ends))
            if coupon.incompressible:  # exactly, since g holds only up to a pressure, which must do no work
                thinning = keeping_volume(F.reshape(-1, 3, 3)).reshape(thinning.shape)
            virtual_strain = np.concatenate([virtual_strain, thinning @ virtual_strain], axis=2)

        work = virtual_strain.mT @ self._basis(F.reshape(-1, 3, 3)).reshape(*virtual_strain.shape[:3], -1)
        by_path = self._integrate @ work.swapaxes(0, 1).reshape(points, -1)
        return by_path.reshape(-1, parts, *work.shape[2:]).transpose(1, 2, 0, 3)

    def _stress_modes(self, frame: int) -> tuple[Floats, Floats]:
        """The principal components of the likely changes of a frame's stress, which are orthonormal as stresses.

        Returns them as changes of g (paths, coefficients, modes), and the map (modes, paths, coefficients) that
        projects any change of g on them.
        """
        to_stress = self._felt_stress[frame]
        changes = self._likely_changes[frame]
        stresses = (to_stress @ changes).reshape(-1, changes.shape[-1])
        directions = principal_directions(stresses, _MODES)
        mode_stresses = (stresses @ directions).reshape(len(to_stress), -1, directions.shape[1])
        return changes @ directions, (mode_stresses.mT @ to_stress).swapaxes(0, 1)

    def _of_field(self, field: int, frame: int, response: Floats) -> FieldResponse:
        """From the ``response`` (values of the simulation, modes + 1), read where the field was measured."""
        measured = self._comparison.replica.fields[field]
        reading = measured.reading
        difference = self._comparison.differences[field][frame]  # (places, components)
        weights = place_weights(difference, measured.support[frame])
        read = (reading @ response.reshape(reading.shape[1], -1)).reshape(*difference.shape, -1)
        Z = weights[:, None, None] * np.concatenate([read, difference[..., None]], axis=2)
        rows = Z.reshape(difference.size, -1)
        return FieldResponse(
            gram=rows.T @ rows,
            patch_sums=(self._patches[field] @ Z.reshape(len(Z), -1)).reshape(-1, Z.shape[2]),
            weights=weights,
            by_discretisation=read[..., -1].copy(),
        )

    def _interval(self, frame: int, points: Integers | slice) -> Floats:
        """F (parts, points, 3, 3) in the interval up to a frame."""
        if self.parts == 1:
            return self._history[frame + 1][None, points]
        # The timeline reads only the state at rest and the last three, so the others are not copied.
        history = [F[points] if k == 0 or k >= frame - 1 else F for k, F in enumerate(self._history[: frame + 2])]
        return self._coupon.between(self._comparison.replica.timeline, frame, history)

    def _basis(self, F: Floats) -> Floats:
        """dP/dg (points, the coupon's components, coefficients)."""
        return basis(F, self.coefficients.count).reshape(len(F), -1, 9)[..., self._coupon.components].mT


def principal_directions(stresses: Floats, count: int) -> Floats:
    """The combinations (parameters, count) of the columns of ``stresses`` that are largest, scaled to unit stress."""
    squares, directions = np.linalg.eigh(stresses.T @ stresses)  # rising
    significant = squares > _NEGLIGIBLE_MODE * squares[-1]
    directions[:, significant] /= np.sqrt(squares[significant])
    directions[:, ~significant] = 0  # kept, so that all frames have as many modes
    return directions[:, -count:]
