"""A test set against its simulation."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from workbench.arrays import Floats
from workbench.fem.coupon import State
from workbench.materials.material import Material
from workbench.parallel import Communicator, spread
from workbench.refinement.replica import Replica


@dataclass(frozen=True, eq=False)
class Comparison:
    replica: Replica
    states: list[State]
    scale: float = 1.0  # the specimen's stiffness over the simulated material's

    @classmethod
    def of(
        cls, replica: Replica, material: Material, comm: Communicator, earlier: Sequence[State] = ()
    ) -> "Comparison":
        """Collective. Raises SolverError."""
        return cls(replica, replica.simulate(material, comm, earlier))

    def with_discretisation(self, factor: float, comm: Communicator) -> "Comparison":
        """With this multiple of ``Coupon.discretisation_stress`` added to the stress, to first order. Collective."""
        coupon = self.replica.coupon

        def corrected(frame: int) -> tuple[Floats, Floats]:
            state = self.states[frame]
            assert state.K is not None
            stress = factor * coupon.discretisation_stress(state)
            du = coupon.respond(state, stress[..., None]).displacements[:, 0]
            forces = state.forces + state.K @ du + coupon.nodal_forces(stress[:, : coupon.dimension**2])
            return state.displacements + du.reshape(state.displacements.shape), forces

        found = zip(self.states, spread(comm, corrected, len(self.states)), strict=True)
        return replace(self, states=[replace(state, displacements=u, forces=f) for state, (u, f) in found])

    @cached_property
    def forces_at_scale_one(self) -> Floats:
        """Of the simulated material, (frames, channels) in N."""
        return np.array([self.replica.coupon.members @ state.forces for state in self.states])

    @property
    def forces(self) -> Floats:
        """Of the simulated specimen."""
        return self.scale * self.forces_at_scale_one

    @cached_property
    def displacements(self) -> Floats:
        """Simulated, at the measurement's nodes, (frames, nodes, d) in mm."""
        return np.array([self.replica.at_nodes @ state.displacements for state in self.states])

    @cached_property
    def differences(self) -> list[Floats]:
        """Measured less simulated, for each of the replica's fields."""
        displacements = [state.displacements for state in self.states]
        thickness_stretches = [state.F[:, 2, 2:] for state in self.states]
        pairs = zip(self.replica.fields, (displacements, thickness_stretches), strict=False)
        return [field.values - np.array([field.reading @ frame for frame in frames]) for field, frames in pairs]

    @property
    def force_error(self) -> float:
        """Relative RMS."""
        return float(np.linalg.norm(self.forces - self.replica.forces) / np.linalg.norm(self.replica.forces))

    @cached_property
    def displacement_error(self) -> float:
        """RMS against the denoised displacements where there was data, over those less their mean motion."""
        field = self.replica.fields[0]
        measured = self.replica.smooth
        simulated = field.values - self.differences[0]
        weights = np.sqrt(field.support)[..., None]
        size = np.linalg.norm(weights * (measured - measured.mean(axis=1, keepdims=True)))
        return float(np.linalg.norm(weights * (simulated - measured)) / size)

    @cached_property
    def displacement_noise(self) -> float:
        """On the same scale: what the denoising took out of the measured displacements."""
        field = self.replica.fields[0]
        smooth = self.replica.smooth
        weights = np.sqrt(field.support)[..., None]
        size = np.linalg.norm(weights * (smooth - smooth.mean(axis=1, keepdims=True)))
        return float(np.linalg.norm(weights * (field.values - smooth)) / size)

    @property
    def scatter(self) -> float:
        """The RMS difference from the displacements as they were measured, in mm."""
        squares = np.square(self.differences[0]).mean(axis=2)
        return float(np.sqrt(np.average(squares, weights=self.replica.fields[0].support)))


def errors(comparisons: Sequence[Comparison]) -> tuple[float, float]:
    """The relative RMS errors of the forces and of the displacements, with each test counting equally."""
    force, displacement = np.sqrt(np.mean([(c.force_error**2, c.displacement_error**2) for c in comparisons], axis=0))
    return float(force), float(displacement)
