"""What a sheet's own thickness does against a narrow neck. Plane stress leaves it out.

Where the thickness stretch lambda_3 varies along a sheet, the layer at the height Z is sheared by Z grad lambda_3.
With a shear modulus G and the thickness t, that stores for each undeformed volume (Kane and Mindlin's plate)

    psi = G t^2 / 24 |grad lambda_3|^2

While the sheet strains evenly this is negligible. But once it necks, plane stress alone has no length, and the strain
runs into slanted bands as narrow as the elements. With this term a neck is about as wide as the sheet is thick.

lambda_3 = 1 / det f jumps between elements, so its jumps are penalised too, as in an interior penalty method.
"""

import ufl

from workbench.fem.quadrature import Expr, Quadrature
from workbench.materials.material import Material

_PENALTY = 4.0  # a jump costs this many times as much as the same change over one element


def rigidity(material: Material, strain: float, thickness: float) -> float:
    """G t^3 / 12 in N mm. G = sigma / (3 strain) is the secant modulus of the flowing solid as its neck begins."""
    strength = sum(mechanism.strength for mechanism in material.memory.mechanisms)
    return strength / (3 * strain) * thickness**3 / 12


def transverse_shear_energy(u: Expr, rigidity: Expr, quadrature: Quadrature) -> Expr:
    """The form of the whole sheet in N mm. Gradients are in the deformed sheet."""
    mesh = quadrature.mesh
    size = ufl.sqrt(ufl.algebra.Abs(ufl.JacobianDeterminant(mesh)))
    f = ufl.Identity(2) + ufl.grad(u)
    stretch = 1 / ufl.det(f)
    slope = ufl.dot(ufl.grad(stretch), ufl.inv(f))
    across = ufl.dot(ufl.FacetNormal(mesh), ufl.inv(f))
    of_jumps = ufl.jump(stretch) ** 2 * ufl.avg(ufl.inner(across, across) * _PENALTY / size)
    sides = ufl.dS(domain=mesh, degree=2)
    return rigidity / 2 * ufl.inner(slope, slope) * quadrature.dx + rigidity / 2 * of_jumps * sides
