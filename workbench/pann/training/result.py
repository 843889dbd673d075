"""What training reports beside the model."""

from dataclasses import dataclass

from workbench.cautions import Caution


@dataclass(frozen=True)
class Training:
    """Errors are relative RMS stress errors against the database, as fractions."""

    optimizer: str
    calibration_error: float
    test_error: float | None  # of the neurons alone. None when no state was kept out, or with a memory.
    lowest_energy: float  # MPa, over a wide grid of deformations
    warnings: tuple[Caution, ...] = ()
    test_chose: bool = False  # the test share chose among the starts, so its error is not that of unseen data
