"""What a sheet metal engineer reads off a slider: its yield stresses, its r-values and its yield locus."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.linalg import sqrtm

from workbench.arrays import Floats
from workbench.materials import deviators
from workbench.materials.functions import Scalar
from workbench.materials.homogeneous import homogeneous_curve
from workbench.materials.material import Material
from workbench.materials.memory import Memory
from workbench.materials.plastic import Slider
from workbench.materials.symmetric import Symmetric
from workbench.materials.yield_function import Orthotropy, YieldFunction

# Of an elastomer, a third of the largest stress takes several percent of strain.
_KNEE = 1 / 3
_LATEST_KNEE = 0.03  # of a material that is known to be plastic
_LATEST_KNEE_OF_A_METAL = 0.005
_POISSON_OF_A_METAL, _POISSON_OF_A_POLYMER = 0.3, 0.38
_LEAST_COMPRESSIBILITY = 0.01  # 4 mu / 3 K at a Poisson's ratio of 0.496
_ELASTIC = 1e-6  # a strain at which nothing yields
_FLOW_POINTS = 40
_LEAST_FLOW = 10.0  # the largest strain over that at the knee


class Uniaxial(NamedTuple):
    ratio: float  # the yield stress over sigma
    r_value: float  # Lankford's: the plastic strain across the strip over that through its thickness


def leading_slider(material: Material) -> Slider:
    return max(material.memory.of_kind(Slider), key=lambda slider: slider.modulus)


def usual_bulk_modulus(material: Material) -> float:
    """In MPa, where no test shows it: that of a metal's or a polymer's usual Poisson's ratio."""
    slider = leading_slider(material)
    is_metal = slider.yield_stress < 3 * slider.modulus * _LATEST_KNEE_OF_A_METAL
    return slider.modulus / (1 - 2 * (_POISSON_OF_A_METAL if is_metal else _POISSON_OF_A_POLYMER))


def learned_bulk_modulus(material: Material) -> float:
    """In MPa, of one that was fitted as incompressible: what its slider's compliance across the sheet stands for."""
    slider = leading_slider(material)
    return 4 * slider.modulus / (3 * max(slider.compressibility, _LEAST_COMPRESSIBILITY))


def with_same_youngs_modulus(material: Material, old_K: float, new_K: float) -> Memory:
    """As the bulk modulus changes, the stiffest slider keeps 1 / E = 1 / (3 mu) + 1 / (9 K). K is in MPa."""
    slider = leading_slider(material)
    old_compliance = 1 / old_K + 3 * slider.compressibility / (4 * slider.modulus)
    shear_compliance = 1 / slider.modulus + (old_compliance - 1 / new_K) / 3
    if shear_compliance <= 0:
        raise ValueError(f"K is {new_K:g}. Give a bulk modulus above a ninth of Young's modulus, in MPa.")
    return _with_leading(material, replace(slider, modulus=1 / shear_compliance, compressibility=0.0))


def in_plane_stress(material: Material, K: float) -> Memory:
    """The memory with which an incompressible sheet responds in its plane as one of the bulk modulus K does."""
    slider = leading_slider(material)
    return _with_leading(material, replace(slider, kind="shaped", compressibility=4 * slider.modulus / (3 * K)))


def _with_leading(material: Material, slider: Slider) -> Memory:
    leading = leading_slider(material)
    return Memory([slider if it is leading else it for it in material.memory.mechanisms])


def youngs_modulus(material: Material) -> float:
    """In MPa along x, before it yields."""
    return float(homogeneous_curve(material, "uniaxial", np.array([1 + _ELASTIC]))[0] / _ELASTIC)


def flow_curve(material: Material, strain: float) -> tuple[Floats, Floats]:
    """The plastic strain and the true stress in MPa, in tension along x from the first yield to this true strain."""
    slider = leading_slider(material)
    first = slider.yield_stress / (3 * slider.modulus * uniaxial(slider, 0.0).ratio)
    strains = first + (max(strain, 2 * first) - first) * np.linspace(0, 1, _FLOW_POINTS) ** 3
    stress = np.exp(strains) * homogeneous_curve(material, "uniaxial", np.exp(strains))
    plastic = strains - stress / youngs_modulus(material)
    return np.maximum.accumulate(plastic - plastic[0]), stress


def uniaxial(slider: Slider, degrees: float) -> Uniaxial:
    """Of a strip at this angle to the material's x axis."""
    turned = slider.turned(degrees)
    stress = deviators.turned(_as_vector([1.0, 0.0, 0.0, 0.0]), turned.cosine, turned.sine)
    size, normal, _ = slider.criterion.at(stress)
    _, across, through, _ = deviators.tensor(deviators.turned(normal, turned.cosine, -turned.sine))
    return Uniaxial(ratio=1 / float(size), r_value=float(across / through))


def locus(slider: Slider, angles: Floats) -> Floats:
    """The yield stress (n,) over sigma, where (sigma_xx, sigma_yy) points along these radians in plane stress."""
    zero = np.zeros(len(angles))
    return 1 / slider.criterion.at(_as_vector([np.cos(angles), np.sin(angles), zero, zero])).value


def _as_vector(stress: Symmetric) -> list[Scalar]:
    """Its length is von Mises's stress sqrt(3/2 s : s), where that of ``coordinates`` is sqrt(2/3 s : s)."""
    return [3 / 2 * entry for entry in deviators.coordinates(stress)]


def hill_coefficients(r0: float, r45: float, r90: float) -> tuple[float, float, float, float]:
    """F, G, H and N of F (yy - zz)^2 + G (zz - xx)^2 + H (xx - yy)^2 + 2 N xy^2 = (the yield stress along x)^2."""
    G = 1 / (1 + r0)
    H = r0 * G
    F = H / r90
    return F, G, H, (r45 + 1 / 2) * (F + G)


def with_r_values(slider: Slider, r_values: tuple[float, float, float]) -> Slider:
    """With Hill's criterion for these r-values at 0, 45 and 90 degrees, and the flow stress sigma along x."""
    F, G, H, N = hill_coefficients(*r_values)
    # Hill's quadratic form is |L s|^2. These are its three differences of stress, in terms of u and v.
    differences = np.array([[-1, -1 / np.sqrt(3)], [1, -1 / np.sqrt(3)], [0, 2 / np.sqrt(3)]])
    normal_part = sqrtm(differences.T @ np.diag([F, G, H]) @ differences)
    (uu, uv), (vu, vv) = normal_part
    L = Orthotropy(uu, uv, vu, vv, shear=np.sqrt(2 * N / 3))
    return slider.with_criterion(YieldFunction(0.0, (L, L)))


def knee_strain(strains: Floats, stresses: Floats, is_plastic: bool) -> float:
    """The strain at which a first loading reaches a third of its largest stress, if it yields there. Else 0."""
    rising = np.maximum.accumulate(np.r_[0.0, stresses])
    knee = float(np.interp(_KNEE * rising[-1], rising, np.maximum.accumulate(np.r_[0.0, strains])))
    is_early = knee < (_LATEST_KNEE if is_plastic else _LATEST_KNEE_OF_A_METAL)
    return knee if is_early and strains.max() > _LEAST_FLOW * knee else 0.0
