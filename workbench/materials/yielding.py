"""What a sheet metal engineer reads off a slider: its yield stresses, its r-values and its yield locus."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.linalg import sqrtm
from scipy.optimize import minimize

from workbench.arrays import Floats
from workbench.materials.functions import NUMPY
from workbench.materials.homogeneous import homogeneous_curve
from workbench.materials.material import Material
from workbench.materials.memory import Memory
from workbench.materials.plastic import Slider

# Of an elastomer, a third of the largest stress takes several percent of strain.
_KNEE = 1 / 3
_LATEST_KNEE = 0.03  # of a material that is known to be plastic
_LATEST_KNEE_OF_A_METAL = 0.005
_POISSON_OF_A_METAL, _POISSON_OF_A_POLYMER = 0.3, 0.38
_ELASTIC = 1e-6  # a strain at which nothing yields
_FLOW_POINTS = 40
_LEAST_FLOW = 10.0  # the largest strain over that at the knee


class Uniaxial(NamedTuple):
    ratio: float  # the yield stress over sigma
    r_value: float  # Lankford's: the plastic strain across the strip over that through its thickness


def leading_slider(material: Material) -> Slider:
    return max(material.memory.of_kind(Slider), key=lambda slider: slider.modulus)


def usual_bulk_modulus(material: Material) -> float:
    """In MPa, for one that was fitted as incompressible: that of a metal's or a polymer's usual Poisson's ratio."""
    poisson = _POISSON_OF_A_METAL if is_metal(material) else _POISSON_OF_A_POLYMER
    return leading_slider(material).modulus / (1 - 2 * poisson)


def is_metal(material: Material) -> bool:
    """Whether a material that yields does so as early as a metal."""
    slider = leading_slider(material)
    return slider.yield_stress < 3 * slider.modulus * _LATEST_KNEE_OF_A_METAL


def with_same_youngs_modulus(memory: Memory, old_K: float, new_K: float) -> Memory:
    """As the bulk modulus changes, the stiffest slider keeps 1 / E = 1 / (3 mu) + 1 / (9 K)."""
    leading = max(memory.of_kind(Slider), key=lambda slider: slider.modulus)
    compliance = 1 / leading.modulus + (1 / old_K - 1 / new_K) / 3
    if compliance <= 0:
        raise ValueError(f"K is {new_K:g}. Give a bulk modulus above a ninth of Young's modulus, in MPa.")
    return Memory([replace(leading, modulus=1 / compliance) if it is leading else it for it in memory.mechanisms])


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
    """Of a strip at this angle to the material's x axis. It flows in the way that dissipates least."""
    turned = slider.turned(degrees)

    def dissipation(free: Floats) -> float:
        across, shear = free
        return float(turned.norm([1.0, across, -1.0 - across, shear], NUMPY)[0])

    best = minimize(dissipation, [-0.5, 0.0], method="BFGS", jac="3-point", options={"gtol": 1e-9})
    return Uniaxial(ratio=float(best.fun), r_value=float(best.x[0] / (-1.0 - best.x[0])))


def locus(slider: Slider, angles: Floats) -> Floats:
    """(sigma_xx, sigma_yy) over sigma in plane stress, (n, 2), where the plastic strain points along these radians."""
    xx, yy = np.cos(angles), np.sin(angles)
    size, direction = slider.norm([xx, yy, -xx - yy, 0 * xx], NUMPY)
    return np.c_[direction[0] - direction[2], direction[1] - direction[2]] / size[:, None]


def hill_coefficients(r0: float, r45: float, r90: float) -> tuple[float, float, float, float]:
    """F, G, H and N of F (yy - zz)^2 + G (zz - xx)^2 + H (xx - yy)^2 + 2 N xy^2 = (the yield stress along x)^2."""
    G = 1 / (1 + r0)
    H = r0 * G
    F = H / r90
    return F, G, H, (r45 + 1 / 2) * (F + G)


def with_r_values(slider: Slider, r_values: tuple[float, float, float]) -> Slider:
    """With Hill's criterion for these r-values at 0, 45 and 90 degrees, and the same strength along x."""
    F, G, H, N = hill_coefficients(*r_values)
    # Hill's quadratic form is L^-2 up to a factor. These are its three differences in terms of u and v.
    differences = np.array([[-np.sqrt(3), -1], [np.sqrt(3), -1], [0, 2]]) / np.sqrt(2)
    L = np.linalg.inv(sqrtm(differences.T @ np.diag([F, G, H]) @ differences))
    scale = np.sqrt(L[0, 0] * L[1, 1])
    shaped = replace(
        slider, normal=float(L[1, 1] / scale), coupling=float(L[0, 1] / scale), shear=float(N**-0.5 / scale)
    )
    ratio = uniaxial(shaped, 0.0).ratio
    return replace(
        shaped, modulus=slider.modulus / ratio**2, yield_stress=slider.yield_stress / ratio, reach=slider.reach * ratio
    )


def knee_strain(strains: Floats, stresses: Floats, is_plastic: bool) -> float:
    """The strain at which a first loading reaches a third of its largest stress, if it yields there. Else 0."""
    rising = np.maximum.accumulate(np.r_[0.0, stresses])
    knee = float(np.interp(_KNEE * rising[-1], rising, np.maximum.accumulate(np.r_[0.0, strains])))
    is_early = knee < (_LATEST_KNEE if is_plastic else _LATEST_KNEE_OF_A_METAL)
    return knee if is_early and strains.max() > _LEAST_FLOW * knee else 0.0
