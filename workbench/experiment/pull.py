"""A specimen held by its lower grip while the upper one moves. The ranks share its cells."""

from dataclasses import dataclass

import numpy as np

from workbench.arrays import Floats
from workbench.errors import SolverError
from workbench.experiment.settings import ExperimentSettings
from workbench.experiment.specimen import Specimen
from workbench.fem.coupon import Coupon
from workbench.fem.elements import Elements
from workbench.fem.loading import Loading
from workbench.fem.stepping import Stopped
from workbench.fem.timeline import Timeline
from workbench.io.progress import progress
from workbench.materials.material import Material
from workbench.materials.moduli import moduli
from workbench.measurement.measurement import ForceLog
from workbench.measurement.out_of_plane import OutOfPlane
from workbench.parallel import Communicator

# A material with memory is solved at this many instants for each frame, and the log has them all.
_SOLVES_PER_FRAME = 4
_PARTS_PER_SOLVE = 4
# Ideal data has to be in equilibrium to about the square of this.
_LAST_STEP = 2e-5


@dataclass(frozen=True, eq=False)
class Pull:
    """The frames of the whole specimen."""

    elements: Elements
    out_of_plane: OutOfPlane
    displacements: Floats  # (frames, nodes of the elements, d), mm
    thickness_stretch: Floats  # (frames, cells) on rank 0: the mean of F33 in each cell
    force: Floats  # (frames,), N, positive in tension
    times: Floats | None  # (frames,), s
    log: ForceLog | None


def pull(specimen: Specimen, settings: ExperimentSettings, material: Material, comm: Communicator) -> Pull:
    """Collective."""
    moduli(material)  # refuses a material without stiffness
    elements = _gripped(specimen, settings)
    if elements.dimension == 3:
        out_of_plane = OutOfPlane.VOLUME
    else:
        out_of_plane = OutOfPlane.INCOMPRESSIBLE if material.incompressible else OutOfPlane.MEASURED
    coupon = Coupon(elements, out_of_plane, settings.angle, comm)

    programme = _programme(specimen, settings)
    solves = _SOLVES_PER_FRAME if material.memory.size else 1
    times = np.linspace(0, programme[0][-1], solves * settings.frames + 1)
    travel = np.interp(times, *programme)
    targets = travel[1:, None, None] * elements.members[1]
    states = Loading(coupon, material, _LAST_STEP).follow(targets, Timeline.of(times[1:], _PARTS_PER_SOLVE, programme))

    displacements = []
    stretches = []
    force = np.zeros(len(times))
    for step in progress(range(1, len(times)), "Load step"):
        try:
            state = next(states)
        except Stopped as stop:
            reached = travel[step - 1] + stop.load * (travel[step] - travel[step - 1])
            raise SolverError(
                f"The virtual experiment on {settings.geometry} stops at {reached:.4g} of "
                f"{travel[np.abs(travel).argmax()]:.4g} mm, because {stop.cause}. "
                f"Lower experiment.{'programme' if settings.programme else 'displacement'}."
            ) from None
        force[step] = -coupon.members[0] @ state.forces
        if step % solves == 0:
            displacements.append(state.displacements)
            stretches.append(coupon.cell_means(state.F[:, 2, 2]))

    timed = bool(settings.programme or material.memory.size)
    return Pull(
        elements=elements,
        out_of_plane=out_of_plane,
        displacements=np.array(displacements),
        thickness_stretch=np.array(stretches),
        force=force[solves::solves],
        times=times[solves::solves] if timed else None,
        log=ForceLog(times, np.outer(force, [-1.0, 1.0]), travel) if timed else None,
    )


def _gripped(specimen: Specimen, settings: ExperimentSettings) -> Elements:
    """Its two channels are the forces of the lower and of the upper grip, along the last axis."""
    lower, upper = specimen.grips
    d = specimen.points.shape[1]
    along = np.arange(d) == d - 1
    driven = np.outer(lower | upper, along | (settings.grips == "clamped"))
    driven[lower.argmax()] = True  # or sliding grips would let the specimen drift sideways
    thickness = settings.thickness if d == 2 else 1.0
    elements = Elements(specimen.points, specimen.triangles, thickness, driven, specimen.grips[..., None] & along)
    return elements.quadratic().untangled() if settings.order == 2 else elements


def _programme(specimen: Specimen, settings: ExperimentSettings) -> tuple[Floats, Floats]:
    """The times in s and the travel in mm between which the upper grip moves at a steady speed."""
    half_length = np.ptp(specimen.points[:, -1]) / 2
    corners = settings.programme or [(1.0, settings.displacement or half_length)]
    times, travel = np.array([(0.0, 0.0), *corners]).T
    return times, travel
