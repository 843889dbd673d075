"""What a test assumes across the plane of its specimen, and the kinematics that follow from it."""

from enum import StrEnum

import numpy as np

from workbench.arrays import Floats
from workbench.materials.kinematics import determinant


class OutOfPlane(StrEnum):
    """A sheet has F = [[F_2D, 0], [0, lambda_3]], and its camera sees F_2D. This says where lambda_3 comes from.

    | member         | stress across | lambda_3 of the data          | lambda_3 in a simulation |
    | MEASURED       | 0             | measured                      | from sigma_33 = 0        |
    | UNKNOWN        | 0             | a first guess                 | from sigma_33 = 0        |
    | INCOMPRESSIBLE | 0             | 1 / det F_2D                  | the same                 |
    | PLANE_STRAIN   | not known     | 1                             | the same                 |
    | VOLUME         | no sheet: all nine components of F are measured                          |

    The values are the words of a scenario and of stored files.
    """

    MEASURED = "measured"
    INCOMPRESSIBLE = "incompressible"
    PLANE_STRAIN = "plane-strain"
    UNKNOWN = "unknown"
    VOLUME = "volume"

    def __repr__(self) -> str:
        """As a scenario writes it, for messages."""
        return repr(self.value)

    @property
    def is_sheet(self) -> bool:
        return self is not OutOfPlane.VOLUME

    @property
    def dimension(self) -> int:
        """Of the mesh and of the displacements."""
        return 2 if self.is_sheet else 3

    @property
    def keeps_volume(self) -> bool:
        """det F = 1. The pressure is then no response of the material: it follows from sigma_33 = 0."""
        return self is OutOfPlane.INCOMPRESSIBLE

    @property
    def keeps_thickness(self) -> bool:
        """lambda_3 = 1. That takes a stress sigma_33, which the test does not measure."""
        return self is OutOfPlane.PLANE_STRAIN

    @property
    def plane_stress(self) -> bool:
        """The faces of the sheet are free: sigma_33 = 0."""
        return self.is_sheet and not self.keeps_thickness

    @property
    def thickness_is_free(self) -> bool:
        """lambda_3 does not follow from F_2D alone. A simulation solves sigma_33 = 0 for it."""
        return self.thickness_is_measured or self.thickness_is_guessed

    @property
    def thickness_is_measured(self) -> bool:
        """``Measurement.thickness_stretch`` is data, which a model has to fit."""
        return self is OutOfPlane.MEASURED

    @property
    def thickness_is_guessed(self) -> bool:
        """``Measurement.thickness_stretch`` is only a first guess, made from the contraction of the width."""
        return self is OutOfPlane.UNKNOWN

    def thickness_stretch(self, in_plane: Floats) -> Floats:
        """lambda_3 (...) from F_2D (..., 2, 2): 1 / det F_2D if the volume is kept, and else 1.

        For a free thickness, 1 is only a start.
        """
        if self.keeps_volume:
            return 1 / determinant(in_plane)
        return np.ones(in_plane.shape[:-2])
