import numpy as np
import pytest

from workbench.curves.dynamic import read_sweep
from workbench.curves.settings import CurvesSettings
from workbench.errors import InputError
from workbench.io.journal import Journal
from workbench.materials.settings import ReferenceSettings
from workbench.materials.sweep import Sweep


def read(folder, text, **keys):
    (folder / "dma.csv").write_text(text)
    return read_sweep(CurvesSettings(file=folder / "dma.csv", mode="dynamic", **keys), Journal())


@pytest.mark.parametrize(
    ("text", "keys"),
    [
        ("frequency,storage_modulus,loss_modulus\n1,2,0.2\n10,3,0.6\n", {}),
        ("Angular frequency (rad/s);G' (Pa);G'' (Pa)\n6,283185;2000000;200000\n62,83185;3000000;600000\n", {}),
        ("Freq (Hz),E' (MPa),tan delta,Temperature (°C)\n1,6,0.1,23.0\n10,9,0.2,23.2\n", {}),
        ("Frequency [Hz],Storage Modulus [MPa],Loss Modulus [MPa]\n1,6,0.6\n10,9,1.8\n", {"modulus": "young"}),
    ],
)
def test_the_exports_of_instruments_give_the_same_shear_moduli(tmp_path, text, keys):
    sweep = read(tmp_path, text, **keys)
    np.testing.assert_allclose(sweep.frequency, [1, 10], rtol=1e-6)
    np.testing.assert_allclose(sweep.modulus, [2 + 0.2j, 3 + 0.6j])


@pytest.mark.parametrize(
    ("column", "values", "message"),
    [
        ("Temperature", (-20, 23), "different temperatures"),
        ("Amplitude (um)", (15, 15), "no strain"),
        ("Strain", (1, 5), "%"),
    ],
)
def test_a_table_that_would_be_misread_is_refused(tmp_path, column, values, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, f"frequency,storage_modulus,loss_modulus,{column}\n1,2,0.2,{values[0]}\n10,3,0.6,{values[1]}\n")


def test_the_cycles_of_a_sweep_give_maxwells_modulus():
    material = ReferenceSettings(incompressible=True, branches=[{"modulus": 0.2, "time": 0.05}]).material()
    frequency = np.array([0.3, 3.0, 30.0])
    sweep = Sweep("", "fit", 1.0, frequency, np.full(3, 1e-3), np.ones(3), np.ones(3))
    s = 2j * np.pi * frequency * 0.05
    np.testing.assert_allclose(sweep.predicted(material), 1 / 3 + 0.2 * s / (1 + s), rtol=0.005)
