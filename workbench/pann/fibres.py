"""The one angle that is reported, among those that describe the same fibres, and its band."""

from dataclasses import replace

import numpy as np

from workbench.pann.model import WIDTH, Model


def with_principal_angle(model: Model) -> Model:
    """The same material, with its fibre angle in (-90, 90], or in [0, 90] for two families."""
    angle = 90 - (90 - model.fibre_angle) % 180
    return replace(model, fibre_angle=abs(angle) if model.network.families == 2 else angle)


def angle_half_width(model: Model) -> float:
    """Of the band around the fibre angle, in degrees. With 90, the data says nothing of it."""
    turns = np.array([with_principal_angle(sample).fibre_angle for sample in model.samples]) - model.fibre_angle
    nearest = (turns + 90) % 180 - 90
    return min(WIDTH * float(np.sqrt(np.mean(nearest**2))), 90.0) if model.samples else 0.0
