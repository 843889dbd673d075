"""The derivatives that Gauss-Newton needs of the network, by TensorFlow's automatic differentiation.

A component of stress is the rate at which the energy changes while the invariants I change along a direction d:

    rate = Σ_k d_k ∂ψ_NN/∂I_k (I, w)

One gradient tape over ``Network.core`` gives the rate, and a second one around it gives ∂rate/∂w.
"""

from collections.abc import Callable
from functools import lru_cache

import numpy as np

from workbench.arrays import Floats
from workbench.pann.network import Network
from workbench.pann.training.backend import Tensor, tensor_functions, tensorflow, without_garbage_collection

# Rows are evaluated in batches of one size. A graph is then traced once for any data, and its fixed shapes spare it
# the operations that would undo broadcasts, which would outnumber the others.
_BATCH = 2048

type Graph = Callable[[Tensor, Tensor, Tensor], Tensor]


class EnergyRates:
    """The rates of ψ_NN in MPa at fixed ``invariants`` along fixed ``directions``, as a function of the weights.

    Both arrays are (rows, k), in the order I1, I2, J and, with fibres, I4 and I5 of one family.
    """

    def __init__(self, network: Network, invariants: Floats, directions: Floats) -> None:
        tf = tensorflow()
        self._network = network
        self._rows = len(invariants)
        self._batches = [
            (tf.constant(_filled(invariants[start:]).T), tf.constant(_filled(directions[start:]).T))
            for start in range(0, self._rows, _BATCH)
        ]

    def values(self, weights: Floats) -> Floats:
        """(rows,)."""
        return self._evaluate(_traced(_rates, self._network), weights)

    def jacobian(self, weights: Floats) -> Floats:
        """∂rate/∂w, (rows, weights)."""
        return self._evaluate(_traced(_jacobian, self._network), weights).T

    def _evaluate(self, graph: Graph, weights: Floats) -> Floats:
        tensor = tensorflow().constant(weights)
        batches = [np.asarray(graph(tensor, *batch)) for batch in self._batches]
        return np.concatenate(batches, axis=-1)[..., : self._rows]


def _filled(rows: Floats) -> Floats:
    """One batch from the first of ``rows``. If they are too few, they are repeated."""
    return np.resize(rows, (_BATCH, rows.shape[1]))


@lru_cache(maxsize=16)
def _traced(function: Callable[[Network, Tensor, Tensor, Tensor], Tensor], network: Network) -> Graph:
    """``function`` as a graph of the weights (weights,), the invariants (k, batch) and the directions (k, batch)."""
    tf = tensorflow()
    batch = tf.TensorSpec([5 if network.families else 3, _BATCH], tf.float64)
    weights = tf.TensorSpec([network.layout.size], tf.float64)
    graph = tf.function(lambda *tensors: function(network, *tensors), autograph=False)
    with without_garbage_collection():
        return graph.get_concrete_function(weights, batch, batch)


def _rates(network: Network, weights: Tensor, invariants: Tensor, directions: Tensor) -> Tensor:
    """(batch,)."""
    return _differentiate(network, tensorflow().unstack(weights), invariants, directions)


def _jacobian(network: Network, weights: Tensor, invariants: Tensor, directions: Tensor) -> Tensor:
    """(weights, batch). Each row gets its own copy of the weights, so one reverse pass yields every row's gradient."""
    tf = tensorflow()
    copies = tf.unstack(tf.broadcast_to(weights[:, None], [network.layout.size, _BATCH]))
    with tf.GradientTape() as tape:
        tape.watch(copies)
        rates = _differentiate(network, copies, invariants, directions)
    return tf.stack(tape.gradient(rates, copies))


def _differentiate(network: Network, weights: list[Tensor], invariants: Tensor, directions: Tensor) -> Tensor:
    tf = tensorflow()
    with tf.GradientTape() as tape:
        tape.watch(invariants)
        energy = network.core(tf.unstack(invariants), tensor_functions(), weights)
    return tf.reduce_sum(directions * tape.gradient(energy, invariants), axis=0)
