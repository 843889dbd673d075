"""Whether a test contradicts the isotropy that the user assumed.

Springs along six directions a in the plane, psi = k (|F a| - 1)^2 / 2, are added to the simulation to first order,
beside changes of the isotropic energy and of the discretisation stress. The material is not isotropic if unequal
springs explain most of what the others leave of the measured field, and make one direction clearly stiffer than
another.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from workbench.arrays import Floats
from workbench.cautions import Caution, Kind
from workbench.fem.loading import History
from workbench.fem.timeline import Timeline
from workbench.materials import invariants
from workbench.materials.material import Material
from workbench.measurement.contraction import contracts_too_little
from workbench.parallel import Communicator, spread
from workbench.refinement.comparison import Comparison
from workbench.refinement.grouping import patches

# On the isotropic tests of benchmarks/faults.py, springs leave 0.6 or more, or change the stiffness by under 4 %.
_MOST_LEFT = 0.5
_LEAST_RATIO = 1.08

_ANGLES = np.radians(np.arange(0, 180, 30))
_FRAMES = 4  # spread over the upper three quarters of the strains
_LEAST_ADVANCE = 0.1  # of the mean one: a frame that passes the largest strain by less belongs to a hold
_EVERY = 20  # one point in so many is enough to rank the frames
_RIDGE = 0.1  # a change of the whole stiffness costs this share of the squared misfit, which keeps idle ones at zero
_SOFTEST = 0.05  # first order can make a modulus negative, which would make their ratio meaningless


class Anisotropy(NamedTuple):
    angle: float  # of the stiffest direction, in degrees from the material's x axis
    left: float  # the squared misfit with unequal springs, over that with equal ones
    ratio: float  # of the largest modulus to the smallest


def stiffness_of(comparisons: Sequence[Comparison]) -> float:
    """The secant modulus in MPa of the simulated tests: their stress over their strain, both as RMS."""
    states = [state for comparison in comparisons for state in comparison.states]
    stress = sum(np.square(state.stress[::_EVERY]).sum() for state in states)
    strain = sum(np.square(np.log(np.linalg.svd(state.F[::_EVERY], compute_uv=False))).sum() for state in states)
    return float(np.sqrt(stress / strain))


def anisotropy_warnings(
    comparison: Comparison, material: Material, stiffness: float, comm: Communicator
) -> list[Caution]:
    """``stiffness`` is the material's secant modulus in MPa. Collective."""
    found = anisotropy(comparison, material, stiffness, comm)
    if found.left > _MOST_LEFT or found.ratio < _LEAST_RATIO:
        return []
    # A change of volume that was declared away narrows the sheet as fibres across it would.
    subject = "If the sheet does keep its volume, the" if contracts_too_little(comparison.replica.raw) else "The"
    cause = (
        f"{subject} data contradicts isotropy: the material seems stiffer at about {found.angle:.0f} degrees from "
        "the x axis."
    )
    if material.yields:
        return [Caution(Kind.ANISOTROPY, cause, 'For a rolled sheet, set material.symmetry = "orthotropic".')]
    return [Caution(Kind.ANISOTROPY, cause, 'Set material.symmetry = "transverse" to learn a model with fibres.')]


def anisotropy(comparison: Comparison, material: Material, stiffness: float, comm: Communicator) -> Anisotropy:
    """Collective."""
    strains = np.array([np.sqrt(np.square(state.F[::_EVERY] - np.eye(3)).mean()) for state in comparison.states])
    # In a hold or on the way back, the tangent of a material with memory does not tell how the field came about.
    advances = np.diff(np.maximum.accumulate(strains), prepend=0.0)
    loading = np.flatnonzero(advances >= _LEAST_ADVANCE * advances.mean())
    chosen = loading[np.linspace(len(loading) // 4, len(loading) - 1, _FRAMES).astype(int)]

    def rows(frame: int) -> list[Floats]:
        return [_responses(comparison, material, frame, stiffness) / strains[frame]] if frame in chosen else []

    table = np.concatenate([block for own in spread(comm, rows, len(strains)) for block in own])
    springs, others, misfit = np.split(table, [len(_ANGLES), -1], axis=1)
    if not misfit.any():
        return Anisotropy(angle=0.0, left=1.0, ratio=1.0)
    _, left_by_equal = _ridge_fit(np.c_[springs.sum(axis=1), others], misfit[:, 0])
    factors, left_by_unequal = _ridge_fit(np.c_[springs, others], misfit[:, 0])

    # In uniaxial tension at the angle t to a spring, its strain is (3 cos^2 t - 1) / 2 of that along the load.
    directions = np.radians(np.arange(-89, 91))
    spring_strains = 1.5 * np.cos(directions[:, None] - _ANGLES) ** 2 - 0.5
    moduli = 1 + spring_strains**2 @ factors[: len(_ANGLES)]
    angle = np.degrees(directions[moduli.argmax()]) + comparison.replica.test.angle
    return Anisotropy(
        angle=float(90 - (90 - angle) % 180),
        left=left_by_unequal / left_by_equal,
        ratio=float(moduli.max() / max(moduli.min(), _SOFTEST)),
    )


def _responses(comparison: Comparison, material: Material, frame: int, stiffness: float) -> Floats:
    """How the field answers each spring and each other change, and last its misfit, as columns.

    The rows are sums over patches of the specimen, which averages the noise out.
    """
    coupon = comparison.replica.coupon
    field = comparison.replica.fields[0]
    state = comparison.states[frame]
    if material.memory.lasting:  # a spring would have acted all along, and a slider resists only a late change
        one_step = Timeline.of(comparison.replica.timeline.times[frame, -1:], parts=1)
        state = coupon.linearise(material, state.guess, History(coupon, material, one_step))
    changes = np.concatenate([_spring_stresses(state.F), _isotropic_stresses(state.F, coupon.incompressible)], axis=1)
    stress = stiffness * changes.reshape(len(changes), -1, 9)[..., coupon.components].mT
    du = coupon.respond(state, np.dstack([stress, coupon.discretisation_stress(state)])).displacements

    misfit = comparison.differences[0][frame]
    read = (field.reading @ du.reshape(field.reading.shape[1], -1)).reshape(*misfit.shape, -1)
    columns = np.dstack([read, misfit]) * field.support[frame, :, None, None]
    return (patches(field.points) @ columns.reshape(len(columns), -1)).reshape(-1, columns.shape[2])


def _spring_stresses(F: Floats) -> Floats:
    """P = (1 - 1 / |F a|) F a a for each direction, (points, directions, 3, 3)."""
    a = np.c_[np.cos(_ANGLES), np.sin(_ANGLES), np.zeros(len(_ANGLES))]
    Fa = F @ a.T
    return np.einsum("nik,kj->nkij", Fa * (1 - 1 / np.linalg.norm(Fa, axis=1, keepdims=True)), a)


def _isotropic_stresses(F: Floats, incompressible: bool) -> Floats:
    """dI/dF of I1, I2 and J, and the same with factors that grow with the strain, (points, 6, 3, 3)."""
    stresses = invariants.gradients(F, np.empty((0, 3)))
    if not incompressible:  # made free of stress at rest, where dI1/dF = 2 and dI2/dF = 4
        stresses = stresses - np.array([2.0, 4.0, 0.0])[:, None, None] * stresses[:, 2:]
        stresses[:, 2] *= np.log(np.linalg.det(F))[:, None, None]
    growth = np.log(np.square(F).sum(axis=(1, 2)) / 3)
    return np.concatenate([stresses, stresses * growth[:, None, None, None]], axis=1)


def _ridge_fit(columns: Floats, misfit: Floats) -> tuple[Floats, float]:
    """The factors of the columns, and the sum of squares that they leave."""
    penalty = _RIDGE * (misfit @ misfit) * np.eye(columns.shape[1])
    factors = np.linalg.solve(columns.T @ columns + penalty, columns.T @ misfit)
    return factors, float(np.square(columns @ factors - misfit).sum())
