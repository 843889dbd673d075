"""The sliders that a fit varies, and what it expects of them before any data.

Their unknowns are, in order: for each slider its first yield stress over the test's stress, and the logarithm of its
yield strain. If the first slider is shaped, then its rises a_k, its flatness and its compressibility. If it is
orthotropic, then the mean of its two maps, and half their difference.
"""

from collections.abc import Sequence
from math import atanh, exp, log, tanh
from typing import Literal

import numpy as np

from workbench.materials.mechanism import Scales, Unknown
from workbench.materials.yield_function import Orthotropy, YieldFunction

type Kind = Literal["ideal", "hardening", "shaped", "smooth"]

# A metal has one slider that carries the load, and two for the Bauschinger effect, which yield at these multiples of
# its strain. A rubber has loops at all sizes: its sliders yield at these shares of the test's strain.
_OF_A_METAL = (1.0, 5.0, 25.0)
_OF_A_RUBBER: tuple[tuple[Kind, float], ...] = (
    ("ideal", 0.03),
    ("ideal", 0.2),
    ("smooth", 0.015),
    ("smooth", 0.07),
    ("smooth", 0.3),
)
_LEADING_STRENGTH = Unknown(centre=0.0, deviation=1.0, start=0.5, non_negative=True, linear=True)
_LATER_STRENGTH = _LEADING_STRENGTH._replace(deviation=0.1, start=0.02)
_STRENGTH_IN_A_RUBBER = _LEADING_STRENGTH._replace(deviation=0.1, start=0.01)
_LOG_STRAIN_DEVIATION = 0.6

_RISE_OF_A_METAL = Unknown(centre=0.1, deviation=0.25, start=0.1)
_RISE_OF_A_POLYMER = Unknown(centre=0.0, deviation=0.7, start=0.0)  # its stress may peak and drop
_FLATNESS = Unknown(centre=0.0, deviation=1.0, start=0.0)
_FLATTEST = 0.42  # the largest b that is fitted. It is near Hosford's exponent 8, as for aluminium.
_ROUNDEST = -0.28  # and the least. Nearer to the limits of convexity, the return mapping is slow.
_BELOW_ONE = 1 - 1e-9
_COMPRESSIBILITY = Unknown(centre=0.5, deviation=0.3, start=0.5, non_negative=True)  # Poisson's ratio 0.33
_MEAN_MAP = [Unknown(centre=0.0, deviation=0.15, start=0.0)] * 4
# Equal maps are a saddle of the cost, which a fit would never leave. So they are expected to differ as those of
# Barlat's criteria do: one weighs the mean stress in the plane more, and the other the shear in any direction of it.
_HALF_DIFFERENCE = [Unknown(centre=it, deviation=0.08, start=it) for it in (0.08, 0.0, 0.0, -0.08, -0.08)]
_HELD = 0.02  # the factor on a deviation that keeps an unknown at its centre


def kinds(scales: Scales) -> list[Kind]:
    """Of each slider, before the first is shaped. A test whose load never turns cannot show a Bauschinger effect."""
    if not scales.yield_strain:
        return [kind for kind, _ in _OF_A_RUBBER]
    return ["ideal"] * (len(_OF_A_METAL) if scales.unloads else 1)


def is_shaped(scales: Scales) -> bool:
    """Whether the first slider carries the load, so that the data can tell its hardening and its yield function."""
    return bool(scales.yield_strain) or scales.orthotropic


def unknowns(count: int, rises: int, scales: Scales) -> list[Unknown]:
    if scales.yield_strain:
        strains = [scales.yield_strain * multiple for multiple in _OF_A_METAL[:count]]
        strengths = [_LEADING_STRENGTH, *[_LATER_STRENGTH] * (count - 1)]
    else:
        strains = [scales.strain * share for _, share in _OF_A_RUBBER]
        strengths = [_STRENGTH_IN_A_RUBBER] * count

    def held_if_rough(unknown: Unknown) -> Unknown:
        """Rough data tells the flow curve, and would only spoil the first guess of the rest."""
        return unknown._replace(deviation=unknown.deviation * _HELD) if scales.rough else unknown

    found = []
    for strength, strain in zip(strengths, strains, strict=True):
        log_strain = Unknown(centre=log(strain), deviation=_LOG_STRAIN_DEVIATION, start=log(strain))
        found += [strength, held_if_rough(log_strain)]
    if is_shaped(scales):
        found += [_RISE_OF_A_POLYMER if scales.is_polymer else _RISE_OF_A_METAL] * rises
        found += map(held_if_rough, [_FLATNESS, _COMPRESSIBILITY])
    if scales.orthotropic:
        found += map(held_if_rough, _MEAN_MAP + _HALF_DIFFERENCE)
    return found


def criterion_of(flatness: float, of_maps: Sequence[float]) -> YieldFunction:
    """A convex one for any unknowns, and von Mises's if all are 0. Without those ``of_maps``, it is isotropic.

    The maps have logarithms on their diagonals. Their mean has uu vv = 1, since the yield stress sets the scale.
    """
    bound = _FLATTEST if flatness > 0 else -_ROUNDEST
    b = bound * tanh(flatness * _FLATTEST / bound)
    if not of_maps:
        return YieldFunction(b, [Orthotropy()] * 2)
    uv, vu, vv, shear, *half_difference = of_maps
    mean = np.array([-vv, uv, vu, vv, shear])
    rows = mean + half_difference, mean - half_difference
    return YieldFunction(b, [Orthotropy(exp(uu), uv, vu, exp(vv), exp(shear)) for uu, uv, vu, vv, shear in rows])


def unknowns_of(criterion: YieldFunction) -> tuple[float, list[float]]:
    """The inverse of ``criterion_of``, also where round-off has taken b to a bound."""
    bound = _FLATTEST if criterion.flatness > 0 else -_ROUNDEST
    flatness = atanh(float(np.clip(criterion.flatness / bound, -_BELOW_ONE, _BELOW_ONE))) * bound / _FLATTEST
    first, second = (np.array([log(L.uu), L.uv, L.vu, log(L.vv), log(L.shear)]) for L in criterion.maps)
    return flatness, [*((first + second) / 2)[1:].tolist(), *((first - second) / 2).tolist()]
