"""How a whole simulation changes with its material, by direct differentiation.

A material that flows keeps what any earlier step did to it. So each changed material is taken through all frames with a
state of its own. It is so near to the simulated one that a single Newton step finds its equilibrium,

    du_k = -K_k^-1 dR_k,        dR_k: the change of the forces at u_k by that material and its state after frame k - 1

and all of them share one stiffness K_k. That takes a fraction of a simulation for each.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from workbench.arrays import Floats
from workbench.fem.coupon import Coupon, Deformation, State
from workbench.fem.loading import History
from workbench.fem.timeline import Timeline
from workbench.materials import kinematics as kin
from workbench.materials.material import Material

_LINEAR_TOLERANCE = 1e-4  # of multigrid


class Variant(NamedTuple):
    material: Material
    flaw: float = 0.0  # the factor on the further stress that stands for a flaw of the mesh or of the specimen


class Perturbed(NamedTuple):
    """The changes at each frame, with the variants along the last axis."""

    displacements: Floats  # (frames, unknowns, variants), mm
    thickness_stretch: Floats  # (frames, points, variants)
    forces: Floats  # (frames, channels, variants), N


def perturbed(
    coupon: Coupon,
    material: Material,
    frames: Sequence[Deformation],
    timeline: Timeline,
    variants: Sequence[Variant],
    flaw_stress: Callable[[State], Floats],
) -> Perturbed:
    """How the ``frames`` of a simulation with this ``material`` change with each variant. On one rank.

    Raises Diverged.
    """
    simulated = History(coupon, material, timeline)
    histories = [History(coupon, variant.material, timeline) for variant in variants]
    factors = np.array([variant.flaw for variant in variants])
    d = coupon.dimension
    found = []
    for deformation in frames:
        # Whatever imbalance the simulation has left is the same for all, and drops out.
        state = coupon.linearise(material, deformation, simulated)
        assert state.K is not None
        old_forces, old_normal_stress = coupon.imbalance(material, deformation, simulated)
        imbalances = [coupon.imbalance(history.material, deformation, history) for history in histories]
        dR = np.array([forces - old_forces for forces, _ in imbalances]).T
        dP33 = np.array([normal_stress - old_normal_stress for _, normal_stress in imbalances]).T
        dR += np.outer(coupon.nodal_forces(flaw_stress(state)[:, : d * d]), factors)

        du = -coupon.system.solve(state.K, dR, _LINEAR_TOLERANCE)
        df = (coupon.gradient @ du).reshape(len(state.F), d * d, -1)
        dF33 = (state.thinning[:, None] @ df)[:, 0] - state.compliance[:, None] * dP33
        measured_forces = coupon.members @ (dR + state.K @ du)
        found.append((du, dF33, measured_forces))

        simulated.accept(deformation)
        for k, history in enumerate(histories):
            area = kin.determinant(state.F[:, :d, :d] + df[..., k].reshape(-1, d, d))
            J = area * (state.F[:, 2, 2] + dF33[:, k])
            history.accept(Deformation(deformation.displacements + du[:, k].reshape(-1, d), J))
    return Perturbed(*map(np.array, zip(*found, strict=True)))
