"""The sensitivity of a test whose material yields, with all of its history.

sensitivity.py lets a frame respond to its own stress alone. That fails where the material flows: the shape of a neck
is the sum of all earlier flow, and an unloaded part keeps its shape whatever its stress. So here a stress mode is a
change of the stress in all frames at once. Each belongs to a direction of the parameters, and fem/perturbation.py gives
the exact response to that.
"""

import numpy as np

from workbench.arrays import Floats
from workbench.errors import SolverError
from workbench.fem.newton import Diverged
from workbench.fem.perturbation import Perturbed, Variant, perturbed
from workbench.materials.material import Material
from workbench.pann.inference.parameters import Parameters
from workbench.parallel import Communicator, spread
from workbench.refinement.comparison import Comparison
from workbench.refinement.sensitivity import FrameResponse, Sensitivity, principal_directions

_MODES = 22  # an orthotropic slider has 18 unknowns
_STEP = 1e-6  # of the finite differences, in the prior's standard deviations


class FlowSensitivity(Sensitivity):
    paths_with_memory = 200
    between_frames = False

    def __init__(self, comparison: Comparison, parameters: Parameters, x: Floats, comm: Communicator) -> None:
        """Collective: the ranks share the modes."""
        super().__init__(comparison, parameters, x)
        stresses = self._felt_stress @ self._likely_changes  # (frames, paths, components, parameters)
        directions = principal_directions(stresses.reshape(-1, len(x)), _MODES)
        self._modes = self._likely_changes @ directions  # as changes of g
        self._amplitudes = ((stresses @ directions).mT @ self._felt_stress).swapaxes(1, 2)

        # The differences are taken a little inside the bounds, so that no step leaves them.
        lengths = np.linalg.norm(directions, axis=0)
        steps = _STEP * parameters.prior.scale
        inside = x + 2 * steps * parameters.prior.non_negative
        moved = inside + steps * np.divide(directions, lengths, out=np.zeros(directions.shape), where=lengths > 0).T
        central = parameters.model(inside)
        variants = [*(Variant(parameters.model(own)) for own in moved), Variant(central, _STEP)]

        found = self._differences(variants, central, comm)
        per_mode = np.r_[lengths, 1.0] / _STEP
        self._changes = Perturbed(*(own * per_mode for own in found))

    def amplitudes_from(self, shares: Floats) -> Floats:
        return np.broadcast_to(shares.sum(axis=0), shares.shape)

    def of_frame(self, frame: int) -> FrameResponse:
        state = self._comparison.states[frame]
        *responses, forces = (own[frame] for own in self._changes)
        virtual_fields = self._coupon.virtual_fields(state)
        # A long step changes the stress in more ways than the modes have. Its virtual work still tells those forces.
        (by_g,) = self.of_forces(frame, [virtual_fields] * (frame + 1))
        by_virtual_work = np.einsum("cpk,pkm->cm", by_g, self._modes[frame])
        return FrameResponse(
            amplitudes=self._amplitudes[frame],
            fields=[self._of_field(field, frame, responses[field]) for field in range(len(self._patches))],
            virtual_fields=virtual_fields,
            force_by_modes=forces[:, :-1] - by_virtual_work,
            force_by_nuisance=np.c_[forces[:, -1], self._force_by_preload(frame, virtual_fields)],
        )

    def _differences(self, variants: list[Variant], central: Material, comm: Communicator) -> Perturbed:
        """Of each variant from the ``central`` material."""
        replica = self._comparison.replica
        coupon = replica.coupon
        frames = [state.guess for state in self._comparison.states]
        # A derivative need not be as exact as the simulation, so it takes no steps between the frames.
        timeline = replica.timeline.coarse() if self._material.flows_in_frames else replica.timeline
        flaw_stress = replica.taper_stress if coupon.necks(self._material) else coupon.discretisation_stress
        shares = np.array_split(np.arange(len(variants)), min(comm.size, len(variants)))

        def of_share(number: int) -> Perturbed:
            own = [variants[k] for k in shares[number]]
            try:
                return perturbed(coupon, central, frames, timeline, own, flaw_stress)
            except Diverged as failure:
                raise SolverError(f"Its simulation cannot be linearised: {failure}.") from None

        found = zip(*spread(comm, of_share, len(shares)), strict=True)
        return Perturbed(*(np.concatenate(own, axis=2) for own in found))
