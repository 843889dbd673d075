"""The stress along a few paths of deformation as a function of the parameters x, with its derivatives.

    P = g_1 dI1/dF + g_2 dI2/dF + g_3 dJ/dF + sum_ij g_ij dC_ij/dF

The tensors depend on F alone and are called the basis. The coefficients g, in MPa, hold all that depends on the
material. For an isotropic, elastic one they are dpsi/dI1, dpsi/dI2 and dpsi/dJ. The last sum, over the components of
C = F^T F, carries fibres and the stresses of a memory, and is left out without them.

g varies slowly from point to point of a specimen, so one path can stand for many points, each with its own basis.
With the equation of materials/mechanism.py,

    g = g(psi) - loss g(W) + g(S)
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from workbench.arrays import Floats
from workbench.materials import invariants
from workbench.materials import kinematics as kin
from workbench.materials import symmetric as sym
from workbench.pann.inference.dictionary import features
from workbench.pann.inference.mechanism_paths import Effect, Paths
from workbench.pann.inference.parameters import ANGLE_UNIT, Kind, Parameters

ISOTROPIC = 3  # the number of coefficients before those of C
_STEP = 1e-5  # of the finite differences in x


class Derivative(NamedTuple):
    """A block of dg/dx. The whole is the sum of its blocks."""

    coefficients: slice
    parameters: slice
    values: Floats  # (steps, paths, coefficients, parameters)


class _Energy(NamedTuple):
    """An energy along the paths. The last axis counts functions, vectors x or derivatives, as the case may be."""

    value: Floats  # (steps, paths, m), MPa
    g: Floats  # (steps, paths, coefficients, m). Without fibres there are only the isotropic ones.

    def combined(self, factors: Floats) -> "_Energy":
        """The combinations ``factors`` (m, new m)."""
        value, g = (table.reshape(-1, len(factors)) @ factors for table in self)
        return _Energy(value.reshape(*self.value.shape[:-1], -1), g.reshape(*self.g.shape[:-1], -1))


def basis(F: Floats, count: int) -> Floats:
    """What each of ``count`` coefficients multiplies at F (n, 3, 3), as (n, count, 3, 3)."""
    isotropic = invariants.gradients(F, np.empty((0, 3)))
    if count == ISOTROPIC:
        return isotropic
    unit_tensors = sym.matrix(list(np.eye(sym.IN_SPACE)))[: count - ISOTROPIC]
    # dC_ij/dF = 2 F E_ij is linear in F, so one product of matrices serves all points.
    linear_map = 2 * np.einsum("ik,cJL->iJckL", np.eye(3), unit_tensors).reshape(9, -1)
    return np.concatenate([isotropic, (F.reshape(-1, 9) @ linear_map).reshape(len(F), -1, 3, 3)], axis=1)


def coefficient_count(parameters: Parameters, F: Floats) -> int:
    """How many coefficients a material of these ``parameters`` needs at deformations like F (..., 3, 3)."""
    if parameters.directional or parameters.dictionary.template.network.families:
        return ISOTROPIC + sym.count_for(F)
    return ISOTROPIC


class StressCoefficients:
    """g along fixed paths. It serves the ``parameters`` that it was made for, and any with fewer mechanisms."""

    def __init__(self, parameters: Parameters, paths: Paths, angle: float = 0.0) -> None:
        """``angle``: degrees from the material's x axis to that of the paths."""
        self.paths = replace(paths, angle=angle)
        self.count = coefficient_count(parameters, paths.F)
        self._dictionary = parameters.dictionary
        self._angle = angle
        self._tables: dict[tuple[bool, bool], _Energy] = {}
        # A fit asks for the same x several times running, and to follow a memory is the costly part of it.
        self._last_values: tuple[object, Floats] = (None, np.empty(0))
        self._last_derivatives: tuple[object, list[Derivative]] = (None, [])

    def of(self, parameters: Parameters, x: Floats) -> Floats:
        """g (steps, paths, count)."""
        return self.of_many(parameters, x[None])[..., 0]

    def of_many(self, parameters: Parameters, x: Floats) -> Floats:
        """g (steps, paths, count, m) for m vectors x (m, parameters)."""
        key = _key(parameters, x)
        if self._last_values[0] == key:
            return self._last_values[1]
        psi = self._energy(parameters, x, distortional=False)
        g = self._padded(psi.g)
        for kind, count in parameters.counts.items():
            elements = [element for own in x for element in parameters.elements(kind, own)]
            sums = np.repeat(np.eye(len(x)), count, axis=0)
            W = self._energy(parameters, x, distortional=True) if kind.softens else None
            effect = self.paths.effect(elements, sums, None if W is None else np.repeat(W.value, count, axis=2))
            for place, change in _changes(effect, W):
                g[:, :, place] += change
        self._last_values = key, g
        return g

    def linearised(self, parameters: Parameters, x: Floats) -> tuple[Floats, list[Derivative]]:
        """g (steps, paths, count) and dg/dx."""
        key = _key(parameters, x[None])
        if self._last_derivatives[0] == key:
            return self.of(parameters, x), self._last_derivatives[1]
        g = self._padded(self._energy(parameters, x[None], distortional=False).g)
        by_elastic = self._energy_derivative(parameters, x, distortional=False).g
        derivatives = []
        for kind, own in parameters.places.items():
            W = self._energy(parameters, x[None], distortional=True) if kind.softens else None
            effect = self._effect_and_differences(parameters, kind, x, W)
            for place, change in _changes(effect, W):
                g[:, :, place] += change[..., :1]
                derivatives.append(Derivative(place, own, change[..., 1:]))
            if W is not None and effect.loss is not None:
                # The product rule on loss g(W), in which both factors depend on the energy.
                dW = self._energy_derivative(parameters, x, distortional=True)
                dloss = self.paths.loss_by_energy(parameters.elements(kind, x), W.value[..., 0], dW.value)
                by_elastic = by_elastic - effect.loss[:, :, None, :1] * dW.g
                by_elastic -= dloss[:, :, None] * W.g
        derivatives.append(Derivative(slice(0, by_elastic.shape[2]), parameters.elastic, by_elastic))
        self._last_values = key, g
        self._last_derivatives = key, derivatives
        return g[..., 0], derivatives

    def _effect_and_differences(self, parameters: Parameters, kind: Kind, x: Floats, W: _Energy | None) -> Effect:
        """Of one kind of mechanism: first its effect at x, then the derivative of that by each of its unknowns.

        Elements do not act on each other, so only those that an unknown changes are followed again.
        """
        elements = parameters.elements(kind, x)
        steps = _STEP * np.eye(len(x))[parameters.places[kind]]
        variants = [
            (column, number, variant)
            for column, step in enumerate(steps, start=1)
            for number, variant in enumerate(parameters.elements(kind, x + step))
            if variant != elements[number]
        ]
        mixing = np.zeros((len(elements) + len(variants), 1 + len(steps)))
        mixing[: len(elements), 0] = 1
        for row, (column, number, _) in enumerate(variants, start=len(elements)):
            mixing[row, column] = 1 / _STEP
            mixing[number, column] = -1 / _STEP
        seen = None if W is None else np.repeat(W.value, len(mixing), axis=2)
        return self.paths.effect([*elements, *(variant for _, _, variant in variants)], mixing, seen)

    def _padded(self, g: Floats) -> Floats:
        """A copy with zeros for the coefficients that the energy does not have."""
        return np.pad(g, ((0, 0), (0, 0), (0, self.count - g.shape[2]), (0, 0)))

    def _energy(self, parameters: Parameters, x: Floats, distortional: bool) -> _Energy:
        """psi, or W if ``distortional``, for m vectors x (m, parameters). It is taken as linear in the fibre angle."""
        factors = np.c_[x[:, parameters.factors], np.ones(len(x))].T  # the growth term has the factor 1
        energy = self._table(distortional, by_angle=False).combined(factors)
        if not parameters.learn_angle:
            return energy
        turns = np.array([self._turn(parameters, own) for own in x])
        turned = self._table(distortional, by_angle=True).combined(factors * turns)
        return _Energy(energy.value + turned.value, energy.g + turned.g)

    def _energy_derivative(self, parameters: Parameters, x: Floats, distortional: bool) -> _Energy:
        """The derivatives of the same by the elastic entries of one x."""
        functions = self._table(distortional, by_angle=False)
        if not parameters.learn_angle:
            return _Energy(functions.value[..., :-1], functions.g[..., :-1])
        rates = self._table(distortional, by_angle=True)
        by_angle = rates.combined(np.r_[x[parameters.factors], 1.0][:, None])
        turn = self._turn(parameters, x)
        return _Energy(
            value=np.concatenate([(functions.value + turn * rates.value)[..., :-1], by_angle.value], axis=-1),
            g=np.concatenate([(functions.g + turn * rates.g)[..., :-1], by_angle.g], axis=-1),
        )

    def _turn(self, parameters: Parameters, x: Floats) -> float:
        """From the fibre angle of the tables to that of x, in the unit of x."""
        return (parameters.angle(x) - self._dictionary.template.fibre_angle) / ANGLE_UNIT

    def _table(self, distortional: bool, by_angle: bool) -> _Energy:
        """Each function of the dictionary and last the growth term, or their derivatives by the angle."""
        distortional = distortional and not self._dictionary.template.incompressible  # there W is psi
        if (distortional, by_angle) not in self._tables:
            if by_angle:
                here = self._table(distortional, by_angle=False)
                turned = self._functions(distortional, _STEP)
                table = _Energy((turned.value - here.value) / _STEP, (turned.g - here.g) / _STEP)
            else:
                table = self._functions(distortional, 0.0)
            self._tables[distortional, by_angle] = table
        return self._tables[distortional, by_angle]

    def _functions(self, distortional: bool, turn: float) -> _Energy:
        template = self._dictionary.template
        F = self.paths.F.reshape(-1, 3, 3)
        turned = replace(template, fibre_angle=template.fibre_angle + turn * ANGLE_UNIT)
        fibres = turned.fibres @ kin.rotation(self._angle, 3)
        values, g = features(template, invariants.values(F, fibres), distortional)
        if len(fibres):
            # The invariants of the fibres enter through C, with dI/dC = F^-1 dI/dF / 2.
            by_C = kin.inverse(F)[:, None] @ invariants.gradients(F, fibres)[:, ISOTROPIC:] / 2
            by_C = by_C[..., sym.ROWS, sym.COLUMNS][..., : self.paths.components]
            g = np.concatenate([g[:, :ISOTROPIC], kin.transpose(by_C) @ g[:, ISOTROPIC:]], axis=1)
        sizes = np.r_[self._dictionary.sizes, template.growth]
        shape = self.paths.F.shape[:2]
        return _Energy(
            value=np.ascontiguousarray(values * sizes).reshape(*shape, -1),
            g=np.ascontiguousarray(g * sizes).reshape(*shape, *g.shape[1:]),
        )


def _changes(effect: Effect, W: _Energy | None) -> list[tuple[slice, Floats]]:
    """-loss g(W) and g(S), each with the coefficients that it is added to."""
    changes = []
    if effect.loss is not None and W is not None:
        changes.append((slice(0, W.g.shape[2]), -effect.loss[:, :, None] * W.g))
    if effect.stress is not None:
        changes.append((slice(ISOTROPIC, None), effect.stress))
    return changes


def _key(parameters: Parameters, x: Floats) -> object:
    return dict(parameters.counts), x.shape, x.tobytes()
