"""What mechanics demands of the dictionary's factors, beyond that none is negative. All of it is linear in them."""

from dataclasses import replace

import numpy as np

from workbench.arrays import Floats
from workbench.materials import invariants
from workbench.pann.inference.dictionary import Dictionary, at_rest, features
from workbench.pann.inference.prior import Constraints
from workbench.pann.stability import radial_work

# To miss a constraint by this much costs as much as one standard deviation of the data.
_FALLING_ENERGY = 1e-3  # of the stiffness
_FIBRE_STRESS = 1e-4  # of the stiffness
_BULK_MODULUS = 1e-3  # of itself
_SWELLING = 1e-3  # the step in J of the second difference that gives the bulk modulus


def constraints_of(dictionary: Dictionary, bulk_modulus: float | None) -> Constraints:
    """An energy that rises away from rest, fibres without stress at rest, and a ``bulk_modulus`` in MPa if known."""
    model = replace(dictionary.template, fibre_angle=0.0)
    # Each row has a column for each factor, and a last one for what does not depend on them.
    sizes = np.r_[dictionary.sizes, model.growth]
    inequalities = np.empty((0, len(sizes)))
    equalities: list[Floats] = []

    # The energy of an isotropic, incompressible model rises for any factors.
    if model.network.families or not model.incompressible:
        values, operator = radial_work(model.fibres, model.incompressible)
        work = (operator @ features(model, values)[1])[:, 0] * sizes
        can_fall = (work < 0).any(axis=1)
        inequalities = work[can_fall] / (_FALLING_ENERGY * dictionary.stiffness)

    if model.network.families:
        fibre_stress = np.r_[at_rest(model)[2], 0.0] * sizes
        equalities.append(fibre_stress / (_FIBRE_STRESS * dictionary.stiffness))

    if bulk_modulus:
        # K = d2 psi / dJ2 under an even swelling, and psi is zero at rest.
        F = np.cbrt([1 - _SWELLING, 1 + _SWELLING])[:, None, None] * np.eye(3)
        energies = features(model, invariants.values(F, model.fibres))[0]
        moduli = energies.sum(axis=0) * sizes / _SWELLING**2
        equalities.append(np.r_[moduli[:-1], -bulk_modulus] / (_BULK_MODULUS * bulk_modulus))

    table = np.vstack([inequalities, *equalities])
    return Constraints(rows=table[:, :-1], offsets=table[:, -1], is_equality=np.arange(len(table)) >= len(inequalities))
