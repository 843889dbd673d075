"""Two errors that no sample of the posterior shows, and that are added to the samples as a factor on their stress.

    of the mean    n specimens that scatter by s tell the material's stiffness only to s / sqrt(n)
    discrepancy    a model that cannot follow its own tests is no better anywhere else

Sample k becomes exp(deviation z_k) times as stiff, with deviation^2 = s^2 / n + discrepancy^2 and normal scores z_k.
A bulk modulus that the user has given stays as it is.
"""

from collections.abc import Hashable, Sequence
from dataclasses import replace

import numpy as np
from scipy.special import ndtri

from workbench.arrays import Floats
from workbench.materials.homogeneous import bulk_modulus
from workbench.materials.moduli import instantaneous_shear_modulus
from workbench.pann.inference.scatter import has_repeats, measured_scatter, usual_scatter
from workbench.pann.inputs import OF_VOLUME
from workbench.pann.model import Model


def with_unseen_errors(
    model: Model, scales: Floats, series: Sequence[Hashable], discrepancy: float, from_curves: bool, known_bulk: bool
) -> Model:
    """From each specimen's scale and series.

    Without repeats the scatter is not known. A single full-field test is then taken for what it is, the model of one
    specimen. Curves get the usual scatter, since each mode that the model is to predict takes another specimen.
    """
    scatter = expected = measured_scatter(scales, series)
    if from_curves and not has_repeats(series):
        expected = usual_scatter(3 * instantaneous_shear_modulus(model))
    of_the_mean = expected * np.sqrt(len(set(series)) / len(series))
    count = len(model.samples)
    scores = np.random.default_rng(0).permutation(ndtri((np.arange(count) + 0.5) / count))
    factors = np.exp(np.hypot(of_the_mean, discrepancy) * scores)
    samples = tuple(sample.times_as_stiff(factor) for sample, factor in zip(model.samples, factors, strict=True))
    if known_bulk and not model.isochoric:
        samples = tuple(map(_with_bulk_modulus, samples, map(bulk_modulus, model.samples)))
    return replace(model, samples=samples, scatter=scatter)


def _with_bulk_modulus(model: Model, K: float) -> Model:
    """As near to K in MPa as a factor on the terms of J alone brings it. Those have no part in the shear modulus."""
    network = model.network
    of_volume = network.layout.terms[np.array([term.input in OF_VOLUME for term in network.terms], bool)]

    def scaled(factor: float) -> Model:
        weights = model.weights.copy()
        weights[of_volume] *= factor
        return replace(model, weights=weights)

    without, whole = bulk_modulus(scaled(0.0)), bulk_modulus(model)
    return scaled(max(K - without, 0.0) / (whole - without)) if whole > without else model
