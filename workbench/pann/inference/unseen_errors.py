"""Two errors that no sample of the posterior shows, and that are added to the samples as a factor on their stress.

    of the mean    n specimens that scatter by s tell the material's stiffness only to s / sqrt(n)
    discrepancy    a model that cannot follow its own tests is no better anywhere else

Sample k becomes exp(deviation z_k) times as stiff, with deviation^2 = s^2 / n + discrepancy^2 and normal scores z_k.
"""

from collections.abc import Hashable, Sequence
from dataclasses import replace

import numpy as np
from scipy.special import ndtri

from workbench.arrays import Floats
from workbench.materials.moduli import instantaneous_shear_modulus
from workbench.pann.inference.scatter import has_repeats, measured_scatter, usual_scatter
from workbench.pann.model import Model


def with_unseen_errors(
    model: Model, scales: Floats, series: Sequence[Hashable], discrepancy: float, from_curves: bool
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
    return replace(model, samples=samples, scatter=scatter)
