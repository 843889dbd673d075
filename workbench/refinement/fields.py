"""The measured fields and forces of a test as observations, linearised about a simulation.

The simulated displacements are compared with the measured ones, and not the equilibrium of the measured field with
zero. That equilibrium residual is noisy in proportion to the stiffness, so to minimise it would make a model too soft.
In the displacements, the noise is as it was measured.

    cost = sum over fields and frames |w (simulated - measured)|^2 / sigma^2  +  sum over forces (error / sigma)^2

The fields are the displacements, and the thickness if it was measured. w is the weight of a place, which is small for
a wild value. Each sigma comes from pann/inference/noise.py. The material enters through g, the factors of its
stress along a few paths (pann/inference/stress_coefficients.py). Two nuisance parameters are integrated out:

    discretisation   the factor on a stress that stands for the error of the mesh, or of a measurement that smooths
    preload          how far the reference image was from the unloaded state, as a share of its first estimate

In a sheet that necks, a taper of its thickness takes the place of the first. Like the preload, it enters the next
simulation.
"""

from typing import NamedTuple

import numpy as np

from workbench.arrays import Floats
from workbench.pann.inference.noise import DISPLACEMENT_CORRELATION, THICKNESS_CORRELATION, Noise, beyond_noise
from workbench.pann.inference.nuisance import Nuisance
from workbench.pann.inference.observations import ALWAYS_FITTED, Observations, folds_in_time
from workbench.pann.inference.parameters import Parameters
from workbench.pann.inference.stress_coefficients import Derivative
from workbench.parallel import Communicator, spread
from workbench.refinement.comparison import Comparison
from workbench.refinement.flow_sensitivity import FlowSensitivity
from workbench.refinement.force_history import measured_forces
from workbench.refinement.sensitivity import FieldResponse, Sensitivity

# The prior of the nuisance parameters. Linear elements need a discretisation factor of about -0.5.
_DISCRETISATION_DEVIATION = 0.5
_PRELOAD_DEVIATION = 0.3
# Fields that were computed on the very mesh have no error of discretisation, and to allow for one would cost their
# accuracy. So on linear elements the prior narrows to the estimate, and further if that is below the first number.
_CLEAR_DISCRETISATION = 0.05
_LEAST_DISCRETISATION_DEVIATION = 1e-3
_ROUND_OFF = 1e-13  # of a frame's largest eigenvalue


class Prediction(NamedTuple):
    """What the linearisation expects of a model."""

    stress_change: float  # relative, from the simulated model
    displacement_error: float  # RMS, mm
    discretisation: float  # the nuisance parameters that go with it
    taper: float
    preload: float
    scale: float  # the specimen's stiffness over the model's
    discrepancy: float  # the larger of the relative errors of force and of displacement, beyond their noise


class FieldObservations(Observations):
    """The rows of r: first each frame's fields, condensed to one row more than it has stress modes, then the forces."""

    def __init__(self, comparison: Comparison, parameters: Parameters, x: Floats, comm: Communicator) -> None:
        """``comparison`` is the simulation with the model of x. Collective."""
        self._comparison = comparison
        material = parameters.model(x)
        self._necks = comparison.replica.coupon.necks(material)
        self._in_simulation = np.array([comparison.replica.taper, 0.0])  # of the nuisance parameters
        if material.yields:
            sensitivity: Sensitivity = FlowSensitivity(comparison, parameters, x, comm)
        else:
            sensitivity = Sensitivity(comparison, parameters, x)
        self._sensitivity = sensitivity
        self.coefficients = sensitivity.coefficients
        frames = len(comparison.states)
        # A directional material is another one in each direction, so only tests at one angle repeat each other.
        self.series = [("fields", comparison.replica.test.angle if parameters.anisotropic else 0.0)]

        responses = spread(comm, sensitivity.of_frame, frames)
        self._amplitudes = np.array([response.amplitudes for response in responses])
        # For each field, the responses of all frames, stacked along a first axis.
        self._fields = [
            FieldResponse(*map(np.array, zip(*of_frames, strict=True)))
            for of_frames in zip(*(response.fields for response in responses), strict=True)
        ]

        virtual_fields = [response.virtual_fields for response in responses]
        by_g = spread(comm, lambda frame: sensitivity.of_forces(frame, virtual_fields), frames)
        self._force_by_g = np.concatenate(by_g)  # (steps, channels, paths, coefficients)
        measured = np.concatenate(list(measured_forces(comparison.replica, sensitivity.parts)))
        self._instants = np.flatnonzero(np.isfinite(measured).all(axis=1))  # the steps that have a measured force
        frame_of_instant = self._instants // sensitivity.parts
        self._measured_forces = measured[self._instants]  # (instants, channels)
        self._force_errors = self._simulated_forces(comparison, sensitivity.g) - self._measured_forces
        self._force_by_modes = np.array([response.force_by_modes for response in responses])[frame_of_instant]
        self._frame_of_instant = frame_of_instant
        self._force_by_nuisance = np.array([response.force_by_nuisance for response in responses])[frame_of_instant]

        folds = folds_in_time(frames)
        rows_per_frame = self._amplitudes.shape[1] + 1
        self._force_folds = np.repeat(folds[frame_of_instant], measured.shape[1])
        self.folds = np.r_[np.repeat(folds, rows_per_frame), self._force_folds]

        # The first noise is what the simulation itself misses. It takes the errors of the thickness as independent:
        # a pressure that is still wrong would else discredit the only data that can mend it.
        self._discretisation_deviation = _DISCRETISATION_DEVIATION
        g, scale = sensitivity.g, comparison.scale
        self._set_noise(g, scale, nuisance=np.zeros(2), thickness_correlation=0.0)
        self._set_noise(g, scale, self._nuisance_for(g, scale), thickness_correlation=0.0)

    def residuals_of(self, g: Floats) -> Floats:
        return self._nuisance.marginalised(self._residuals_without_nuisance(g))

    def chain(self, g: Floats, derivative: Derivative) -> Floats:
        return self._nuisance.marginalised(self._change_of_residuals(derivative.values, derivative.coefficients))

    def by_specimen(self) -> Floats:
        return self._nuisance.marginalised(self._by_specimen()[:, None])

    def estimate_noise(self, parameters: Parameters, x: Floats, scales: Floats) -> None:
        g = self.coefficients.of(parameters, x)
        nuisance = self._nuisance_for(g, scales[0])
        if self._comparison.replica.coupon.elements.order == 1 and not self._necks:
            found = abs(nuisance[0])
            deviation = np.hypot(_LEAST_DISCRETISATION_DEVIATION, found * min(1, found / _CLEAR_DISCRETISATION))
            self._discretisation_deviation = min(_DISCRETISATION_DEVIATION, deviation)
        self._set_noise(g, scales[0], nuisance, THICKNESS_CORRELATION)

    def relative_error(self, residuals: Floats) -> float:
        held_out = self._force_folds != ALWAYS_FITTED
        size = np.linalg.norm(self._measured_forces.ravel()[held_out])
        if size == 0:  # no force of this test can be held out
            return 0.0
        errors = residuals[-len(held_out) :] * self.force_noise.deviations.ravel()
        return float(np.linalg.norm(errors[held_out]) / size)

    def prediction(self, parameters: Parameters, x: Floats, scale: float = 1.0) -> Prediction:
        g = self.coefficients.of(parameters, x)
        nuisance = self._nuisance_for(g, scale)
        z, force_errors = self._errors(g, nuisance)
        force_errors = force_errors + (1 - 1 / scale) * self._measured_forces
        of_forces = beyond_noise(force_errors) / float(np.sqrt(np.mean(self._measured_forces**2)))
        displacements = self._fields[0]
        mean_square = _sums_of_squares(displacements, z).sum() / _counts(displacements).sum()
        return Prediction(
            stress_change=self._sensitivity.stress_change(g),
            displacement_error=float(np.sqrt(mean_square)),
            discretisation=0.0 if self._necks else float(nuisance[0]),
            taper=float(nuisance[0]) if self._necks else 0.0,
            preload=float(nuisance[1]),
            scale=scale,
            discrepancy=max(of_forces, self._comparison.displacement_error - self._comparison.displacement_noise),
        )

    def simulated_cost(self, comparison: Comparison, parameters: Parameters, x: Floats, scale: float = 1.0) -> float:
        """The cost of the module's equation for a whole simulation with the model of x, with the present w and sigma.

        The simulation has its own preload. The factor on the discretisation stress is the best for it.
        """
        forces = self._simulated_forces(comparison, self.coefficients.of(parameters, x))
        sigma = self.force_noise.deviations
        residuals = [((forces - self._measured_forces / scale) / sigma).ravel()]
        by_discretisation = [(self._force_by_nuisance[..., 0] / sigma).ravel()]
        for field, noise, difference in zip(self._fields, self.field_noises, comparison.differences, strict=True):
            weights = (field.weights / noise.deviations[:, None])[..., None]
            residuals.append((-weights * difference).ravel())
            by_discretisation.append((weights * field.by_discretisation).ravel())
        derivative = np.concatenate(by_discretisation)
        without_taper = np.concatenate(residuals) - comparison.replica.taper * derivative
        nuisance = Nuisance(derivative[:, None], np.array([self._discretisation_deviation]))
        return float(np.square(nuisance.marginalised(without_taper[:, None])).sum())

    def _simulated_forces(self, comparison: Comparison, g: Floats) -> Floats:
        """(instants, channels) in N, of a simulation whose material has these g.

        It has forces only at its frames. Between them the paths give the force, and what they miss of it at the
        frames is interpolated.
        """
        parts = self._sensitivity.parts
        of_paths = np.einsum("scpk,spk->sc", self._force_by_g, g)
        missed = comparison.forces_at_scale_one - of_paths[self._sensitivity.at_frames]
        missed_before = np.insert(missed[:-1], 0, 0, axis=0)
        shares = np.arange(1, parts + 1)[:, None] / parts
        correction = shares * missed[:, None] + (1 - shares) * missed_before[:, None]
        return (of_paths + correction.reshape(of_paths.shape))[self._instants]

    def _response(self, dg: Floats, coefficients: slice) -> tuple[Floats, Floats]:
        """To m changes dg (steps, paths, some coefficients, m).

        Returns the amplitudes of the stress modes (frames, modes, m) and the forces (instants, channels, m).
        """

        def applied(operator: Floats, changes: Floats) -> Floats:
            matrices = operator[..., coefficients].reshape(*operator.shape[:2], -1)
            return matrices @ changes.reshape(len(changes), -1, changes.shape[-1])

        amplitudes = self._sensitivity.amplitudes_from(applied(self._amplitudes, dg[self._sensitivity.at_frames]))
        forces = applied(self._force_by_g, dg)[self._instants]
        return amplitudes, forces + self._force_by_modes @ amplitudes[self._frame_of_instant]

    def _change_of_residuals(self, dg: Floats, coefficients: slice) -> Floats:
        amplitudes, forces = self._response(dg, coefficients)
        of_fields = self._condensed[..., :-2] @ amplitudes
        of_forces = forces / self.force_noise.deviations[..., None]
        return np.r_[of_fields.reshape(-1, dg.shape[-1]), of_forces.reshape(-1, dg.shape[-1])]

    def _residuals_without_nuisance(self, g: Floats) -> Floats:
        """r (rows, m) with both nuisance parameters at zero, for g (steps, paths, coefficients, m)."""
        simulated = np.r_[-self._condensed[..., -1].ravel(), (self._force_errors / self.force_noise.deviations).ravel()]
        simulated -= self._nuisance.derivatives @ self._in_simulation
        return simulated[:, None] + self._change_of_residuals(g - self._sensitivity.g[..., None], slice(None))

    def _by_specimen(self) -> Floats:
        """dr/du (rows,). The scale of a specimen moves nothing, so only its forces show it."""
        of_forces = -self._measured_forces / self.force_noise.deviations
        return np.r_[np.zeros(self._condensed[..., -1].size), of_forces.ravel()]

    def _nuisance_for(self, g: Floats, scale: float) -> Floats:
        """What is to be added to those of the simulation."""
        residuals = self._residuals_without_nuisance(g[..., None])[:, 0]
        return self._nuisance.estimate(residuals + (1 / scale - 1) * self._by_specimen()) - self._in_simulation

    def _errors(self, g: Floats, nuisance: Floats) -> tuple[Floats, Floats]:
        """Each frame's z of ``FieldResponse`` (frames, modes + 2), and the forces' errors (instants, channels) in N."""
        amplitudes, forces = self._response((g - self._sensitivity.g)[..., None], slice(None))
        z = np.c_[amplitudes[..., 0], np.tile([nuisance[0], -1.0], (len(amplitudes), 1))]
        return z, self._force_errors + forces[..., 0] + self._force_by_nuisance @ nuisance

    def _set_noise(self, g: Floats, scale: float, nuisance: Floats, thickness_correlation: float) -> None:
        """Estimate each sigma from the errors that are left with these g, and standardise the rows by it."""
        replica = self._comparison.replica
        z, force_errors = self._errors(g, nuisance)
        correlations = (DISPLACEMENT_CORRELATION, thickness_correlation)
        self.field_noises = [
            Noise.of_field(
                squares=_sums_of_squares(field, z),
                counts=_counts(field),
                patch_sums=np.einsum("fpi,fi->p", field.patch_sums, z),
                size=float(np.std(measured.values)),
                correlation=correlation,
                measured=known,
            )
            for field, measured, correlation, known in zip(
                self._fields, replica.fields, correlations, (replica.test.displacement_noise, 0.0), strict=False
            )
        ]
        self.force_noise = Noise.of_forces(
            errors=force_errors + (1 - 1 / scale) * self._measured_forces,
            forces=self._measured_forces,
            displacement_error=self._comparison.displacement_error,
            readings=1 if replica.test.load_axis is None else 2,
        )

        pairs = zip(self._fields, self.field_noises, strict=True)
        gram = np.sum([field.gram / noise.deviations[:, None, None] ** 2 for field, noise in pairs], axis=0)
        self._condensed = _condensed(gram)
        of_fields = np.outer(self._condensed[..., -2], [1.0, 0.0])  # the preload is told by the forces alone
        of_forces = (self._force_by_nuisance / self.force_noise.deviations[..., None]).reshape(-1, 2)
        self._nuisance = Nuisance(
            derivatives=np.r_[of_fields, of_forces],
            deviations=np.array([self._discretisation_deviation, _PRELOAD_DEVIATION]),
        )


def _sums_of_squares(field: FieldResponse, z: Floats) -> Floats:
    """|Z z|^2 of each frame. Round-off can take it below zero for an exact fit."""
    return np.maximum(np.einsum("fi,fij,fj->f", z, field.gram, z), 0.0)


def _counts(field: FieldResponse) -> Floats:
    """How many values each frame has, where one with the weight w counts w^2."""
    components = field.by_discretisation.shape[-1]
    return components * np.square(field.weights).sum(axis=1)


def _condensed(gram: Floats) -> Floats:
    """For each frame's Z^T Z, a matrix R (frames, modes + 1, modes + 2) with |R z|^2 = |Z z|^2 - constant.

    The constant is the part of the difference that no response can explain, which is most of the noise.
    """
    squares, vectors = np.linalg.eigh(gram[:, :-1, :-1])
    roots = np.sqrt(np.maximum(squares, _ROUND_OFF * squares[:, -1:]))[..., None]
    explained = vectors.mT @ gram[:, :-1, -1:]
    # A frame in which every place was lost has no roots, and rows of zeros.
    difference = np.divide(explained, roots, out=np.zeros_like(explained), where=roots > 0)
    return np.concatenate([roots * vectors.mT, difference], axis=2)
