"""The few functions that energies are written against, so that each energy is written once.

NumPy supplies them here. TensorFlow, UFL and the generators of exported code supply their own.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import erf, expit

# A number, an array, a tensor, a UFL expression or a Jet of one of these.
type Scalar = Any


@dataclass(frozen=True)
class Functions:
    """``sigmoid`` is the derivative of softplus(x) = ln(1 + exp x), and ``step`` that of ramp(x) = max(x, 0).

    ``held`` is its argument, with a derivative of zero. It keeps an inner iteration out of the tangent.
    """

    log: Callable[[Scalar], Scalar]
    exp: Callable[[Scalar], Scalar]
    sqrt: Callable[[Scalar], Scalar]
    softplus: Callable[[Scalar], Scalar]
    sigmoid: Callable[[Scalar], Scalar]
    ramp: Callable[[Scalar], Scalar]
    step: Callable[[Scalar], Scalar]
    erf: Callable[[Scalar], Scalar] = erf
    held: Callable[[Scalar], Scalar] = lambda x: x


NUMPY = Functions(
    log=np.log,
    exp=np.exp,
    sqrt=np.sqrt,
    softplus=lambda x: np.maximum(x, 0.0) + np.log1p(np.exp(-np.abs(x))),
    sigmoid=expit,
    ramp=lambda x: np.maximum(x, 0.0),
    step=lambda x: 1.0 * (x > 0.0),
)
