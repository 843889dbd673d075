"""Materials to measure the method on. Only Mooney-Rivlin's is a sum of the network's terms."""

import numpy as np

from workbench.materials.material import Material
from workbench.materials.settings import ReferenceSettings


class Rubber(Material):
    """Incompressible, with the energy ``law(I1, I2, fn)`` in MPa."""

    incompressible, fibres, coefficients = True, np.empty((0, 3)), np.empty(0)

    def __init__(self, law):
        self.law = law

    @property
    def formula(self):
        return self.law

    def _potential(self, values, fn, coefficients):
        return self.law(values[0], values[1], fn)


def reference(law, incompressible=True, softening=None, branches=(), **parameters):
    return ReferenceSettings(
        law=law, incompressible=incompressible, parameters=parameters, softening=softening, branches=branches
    ).material()


def _eight_chain(I1, I2, fn):
    series = (1 / 2, 1 / 20, 11 / 1050, 19 / 7000, 519 / 673750)
    return sum(0.5 * c / 6.0**k * I1 ** (k + 1) for k, c in enumerate(series))


def _tube(I1, I2, fn):
    """Kaliske and Heinrich's cross-link part, with entanglements that act through I2^0.4."""
    x = I1 - 3.0
    return 0.1 * (0.9909 * x / (1.0 - 0.0091 * x) + fn.log(1.0 - 0.0091 * x)) + 0.35 * I2**0.4


RUBBERS = {
    "mooney-rivlin": reference("mooney-rivlin"),
    "gent": reference("gent", Jm=50.0),
    "yeoh": reference("yeoh", C10=0.3, C20=-0.004, C30=0.0002),
    "ogden": reference("ogden"),
    "ogden-stiff": reference("ogden", mu1=0.6, alpha1=1.6, mu2=0.02, alpha2=4.5, mu3=0.04, alpha3=-1.4),
    "eight-chain": Rubber(_eight_chain),
    "gent-gent": Rubber(lambda I1, I2, fn: -12.0 * fn.log(1.0 - (I1 - 3.0) / 60.0) + 0.2 * fn.log(I2)),
    "tube": Rubber(_tube),
    "exponential": Rubber(lambda I1, I2, fn: 3.0 * fn.exp(0.06 * (I1 - 3.0)) + 0.1 * I2**0.7),
}
