"""The dynamic stiffness of a part after its load path: for a small vibration, or from cycles of a finite one."""

from collections.abc import Iterator

import numpy as np

from workbench.fem.newton import Diverged
from workbench.fem.stepping import SMALLEST_STEP, Stopped, march
from workbench.geometry.facets import unit
from workbench.pann.model import half_width
from workbench.simulation.harmonic import SmallVibration
from workbench.simulation.path import PartPath
from workbench.simulation.programme import CYCLES, STEPS_IN_A_CYCLE, Spell, spells
from workbench.simulation.result import Vibration
from workbench.simulation.settings import HarmonicSettings


def vibrations(path: PartPath, harmonic: HarmonicSettings) -> Iterator[Vibration]:
    """``path`` has reached the full load. Collective. Raises Stopped."""
    for start, spell in enumerate(spells(path.settings), start=1):
        if spell.frequency:
            yield _from_cycles(path, harmonic, spell, float(start))
        else:
            list(march(path, [start + 1.0], load=float(start)))
    if harmonic.amplitudes:
        return
    try:
        small = SmallVibration(path.problem, harmonic.frequencies, unit(np.array(harmonic.direction)))
    except Diverged as failure:
        raise Stopped(path.load, str(failure)) from None
    deviations = path.bands.deviations_of(small.estimate)
    for k, (frequency, stiffness) in enumerate(zip(harmonic.frequencies, small.stiffnesses, strict=True)):
        yield _vibration(Spell(frequency, 0.0), stiffness, None if deviations is None else deviations[:, k])


def _from_cycles(path: PartPath, harmonic: HarmonicSettings, spell: Spell, start: float) -> Vibration:
    """The first harmonic of the force in the last cycle, over that of the displacement a sin(phase)."""
    surface = list(path.settings.surfaces).index(harmonic.surface)
    direction = unit(np.array(harmonic.direction))
    count = CYCLES * STEPS_IN_A_CYCLE
    forces = []
    deviations = []
    for _ in march(path, [start + k / count for k in range(1, count + 1)], SMALLEST_STEP / count, load=start):
        forces.append(path.resultants[surface, 1] @ direction)
        if path.bands.deviations is not None:
            deviations.append(path.bands.deviations[:, surface, 1] @ direction)
    phases = 2 * np.pi * np.arange(1, STEPS_IN_A_CYCLE + 1) / STEPS_IN_A_CYCLE
    weights = 2 * (np.sin(phases) + 1j * np.cos(phases)) / (STEPS_IN_A_CYCLE * spell.amplitude)
    of_samples = weights @ np.array(deviations[-STEPS_IN_A_CYCLE:]) if len(deviations) == count else None
    return _vibration(spell, weights @ forces[-STEPS_IN_A_CYCLE:], of_samples)


def _vibration(spell: Spell, stiffness: complex, deviations: np.ndarray | None) -> Vibration:
    """From the complex stiffness k, and its samples' dk. To first order, dk / k = d ln |k| + i d(angle)."""
    size, angle = abs(stiffness), np.angle(stiffness)
    size_band = angle_band = None
    if deviations is not None:
        relative = deviations / stiffness
        size_band = float(half_width(np.array(size), size * relative.real))
        angle_band = float(np.degrees(half_width(np.array(angle), relative.imag)))
    return Vibration(
        frequency=spell.frequency,
        amplitude=spell.amplitude,
        stiffness=float(size),
        loss_angle=float(np.degrees(angle)),
        stiffness_band=size_band,
        loss_angle_band=angle_band,
    )
