"""The one angle that is reported, among those that describe the same fibres."""

from dataclasses import replace

from workbench.pann.model import Model


def with_principal_angle(model: Model) -> Model:
    """The same material, with its fibre angle in (-90, 90], or in [0, 90] for two families."""
    angle = 90 - (90 - model.fibre_angle) % 180
    return replace(model, fibre_angle=abs(angle) if model.network.families == 2 else angle)
