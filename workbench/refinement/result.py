"""What the refinement reports beside the model."""

from dataclasses import dataclass, field

from workbench.cautions import Caution


@dataclass(frozen=True, kw_only=True)
class Refinement:
    """Errors are relative RMS differences, as fractions. None where there was nothing to compute one from.

    Data is held out of refits that are linearised about the final fit: each half of the frames in turn, with their
    fields and forces. Without a simulated test, segments of the curves are held out in the same way.
    """

    accepted: bool  # whether the model was fitted to simulated tests
    held_out_ratio: float | None = None  # the weighted misfit of held-out frames, over that of the trained model
    held_out_error: float | None = None  # of the forces or stresses
    changes: tuple[float, ...] = ()  # of the stress, as each round proposed it
    converged: bool = True
    force_error_before: float | None = None  # of the model as it was trained
    displacement_error_before: float | None = None
    preloads: tuple[float, ...] = ()  # for each test, the share by which its way back to zero force was lengthened
    tapers: tuple[float, ...] = ()  # for each test that necks, the fitted taper of its thickness: see replica.py
    orders: tuple[int, ...] = ()  # of the elements that each test was simulated with
    # For each test, the fitted factor on the coupon's discretisation stress. Stored files have it under this name.
    blurrings: tuple[float, ...] = ()
    # Each specimen's stiffness over the model's: first the tests, or else their database, and then the curves.
    scales: tuple[float, ...] = ()
    behaviours: dict[str, float] = field(default_factory=dict)  # the held-out error of each one that was tried
    notes: tuple[str, ...] = ()
    warnings: tuple[Caution, ...] = ()
