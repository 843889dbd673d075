"""Each fault of a test gives one warning of its own kind, with a cause and a fix."""

import numpy as np
import pytest

from workbench import measurement_from_arrays
from workbench.cautions import Kind


def strip():
    """A rubber strip of 20 by 40 mm on a given mesh, pulled along y in five frames after an unloaded one."""
    x, y = np.meshgrid(np.linspace(0, 20, 11), np.linspace(0, 40, 21))
    points = np.column_stack([x.ravel(), y.ravel(), np.zeros(x.size)])
    first = np.arange(x.size).reshape(x.shape)[:-1, :-1].ravel()
    stretch = np.linspace(1, 1.5, 6)
    strains = np.column_stack([stretch**-0.5 - 1, stretch - 1, np.zeros(6)])
    return {
        "points": points,
        "displacements": strains[:, None] * points,
        "force": 20 * (stretch - stretch**-2),
        "elements": first[:, None] + [0, 1, 12, 11],
        "thickness": 2.0,
        "out_of_plane": "incompressible",
    }


def offset_force(test):
    test["force"] += 3


def reversed_ux(test):
    test["displacements"][..., 0] *= -1


def lost_frame(test):
    test["displacements"][-1, 30:] = np.nan


def curled(test):
    test["displacements"][3:, :, 2] = 0.02 * (test["points"][:, 0] - 10) ** 2


def idle_preload(test):
    test["preload"] = True


def test_a_sound_test_has_no_warning():
    assert measurement_from_arrays(**strip()).warnings == ()


@pytest.mark.parametrize(
    ("fault", "kind"),
    [
        (offset_force, Kind.ZERO_OF_FORCE),
        (idle_preload, Kind.ZERO_OF_FORCE),
        (reversed_ux, Kind.UNITS),
        (lost_frame, Kind.LOST_POINTS),
        (curled, Kind.NOT_FLAT),
    ],
)
def test_a_fault_is_told_once_by_its_kind(fault, kind):
    test = strip()
    fault(test)
    (warning,) = measurement_from_arrays(**test).warnings
    assert warning.kind is kind
    assert warning.cause and warning.fix
