"""Faults that show when the measured fields are set against the simulated ones."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.spatial import KDTree

from workbench.arrays import Floats, Integers, Mask
from workbench.cautions import Caution, Kind
from workbench.materials import kinematics as kin
from workbench.measurement.measurement import Measurement, boundary_sides
from workbench.refinement.comparison import Comparison

# benchmarks/faults.py counts the false alarms and the misses of these thresholds.
_HETEROGENEITY, _VARIETY = 0.08, 0.04  # a test determines one loading path only, if both are below these
_INCLUSION = 0.2  # of ``local_softness``

_EVERY = 3  # every so many quadrature points are enough for a mean
_PATH_DEGREE = 3  # of the polynomial that stands for one loading path
_FRAMES = 6  # in which an inclusion is sought
_WIDEST_RIM = 0.1  # of a sheet's size
_LITTLE_STRAIN = 0.2  # of the mean squared strain: where less is expected, a ratio of strains says little
_STIFFEST = 1e-3  # of that floor: a spot that strains the wrong way counts as this stiff
_NOISE_MEDIANS = 4  # the softness that noise explains, in medians of its size


def variety(comparisons: Sequence[Comparison]) -> float:
    """How far the states lie from a single loading path: the RMS distance over the RMS strain.

    The path gives the principal logarithmic strains as polynomials in their norm. It takes the simulated fields, in
    which noise cannot pass for variety.
    """
    d = comparisons[0].replica.test.dimension
    F = np.concatenate([state.F[::_EVERY, :d, :d] for comparison in comparisons for state in comparison.states])
    strains = np.log(kin.principal(kin.transpose(F) @ F)[0]) / 2
    powers = np.linalg.norm(strains, axis=1, keepdims=True) ** np.arange(1, _PATH_DEGREE + 1)
    on_path = powers @ np.linalg.lstsq(powers, strains)[0]
    return float(np.linalg.norm(strains - on_path) / np.linalg.norm(strains))


def heterogeneity(comparison: Comparison) -> float:
    """The RMS difference of the simulated strain C - 1 from the mean of its frame, over the RMS strain."""
    d = comparison.replica.test.dimension
    F = np.array([state.F[::_EVERY, :d, :d] for state in comparison.states])
    strain = kin.transpose(F) @ F - np.eye(d)
    return float(np.linalg.norm(strain - strain.mean(axis=1, keepdims=True)) / np.linalg.norm(strain))


def homogeneity_warnings(comparisons: Sequence[Comparison]) -> list[Caution]:
    if max(map(heterogeneity, comparisons)) > _HETEROGENEITY or variety(comparisons) > _VARIETY:
        return []
    cause = (
        "The field is too homogeneous to determine the model: nearly every point follows the same loading path. "
        "Other kinds of loading are extrapolated."
    )
    return [Caution(Kind.UNDETERMINED, cause, "Test a specimen with holes or notches, or add [curves].")]


def local_softness(comparison: Comparison) -> Floats:
    """ln(measured strain / simulated strain) around each node, (nodes,), less what its noise could explain.

    The ratio is that of least squares, sum E_measured : E_simulated / sum E_simulated : E_simulated, over the cells
    nearby and some of the most strained frames. Both sums get a floor, which draws it to 1 where strains are small.
    """
    test = comparison.replica.test
    most_moved_first = np.argsort(np.ptp(test.displacements, axis=1).max(axis=1))[::-1]
    frames = most_moved_first[: 2 * _FRAMES : 2]  # every other one, since neighbours are much alike
    measured = _strains(test, frames)
    simulated = _strains(replace(test, displacements=comparison.displacements), frames)
    weights = _away_from_rim(test) * comparison.replica.support[frames][:, test.triangles].min(axis=2) ** 2
    to_nodes = test.cells_to_nodes()

    def product_nearby(strains: Floats) -> Floats:
        """With the simulated strain, as a mean over two rings of cells around each node."""
        at_nodes = to_nodes @ np.einsum("fc,fcij,fcij->c", weights, strains, simulated)
        return to_nodes @ at_nodes[test.triangles].mean(axis=1)

    mixed = product_nearby(measured)
    squared = product_nearby(simulated)
    floor = _LITTLE_STRAIN * np.mean(squared)
    if floor == 0:  # all of the specimen is rim
        return np.zeros(len(test.points))
    softness = np.log(np.maximum(mixed + floor, _STIFFEST * floor) / (squared + floor))
    noise = _NOISE_MEDIANS * np.median(np.abs(softness))
    return np.sign(softness) * np.maximum(np.abs(softness) - noise, 0.0)


def _strains(test: Measurement, frames: Integers) -> Floats:
    """C - 1, (frames, cells, d, d)."""
    d = test.dimension
    F = np.array([test.deformation_gradients(frame)[:, :d, :d] for frame in frames])
    return kin.transpose(F) @ F - np.eye(d)


def _away_from_rim(test: Measurement) -> Mask:
    """The cells but for the two outer rings, since every measurement blurs the steep strains there."""
    rim_nodes = np.unique(boundary_sides(test.triangles))
    outer_ring = np.isin(test.triangles, rim_nodes).any(axis=1)
    inner = ~np.isin(test.triangles, test.triangles[outer_ring]).any(axis=1)
    if test.out_of_plane.is_sheet:  # within a thickness of the rim, a sheet is not in plane stress either
        distances, _ = KDTree(test.points[rim_nodes]).query(test.points[test.triangles].mean(axis=1))
        inner &= distances > min(test.thickness, _WIDEST_RIM * np.sqrt(test.areas().sum()))
    return inner


def inclusion_warnings(comparison: Comparison) -> list[Caution]:
    softness = local_softness(comparison)
    # What surrounds a stiff spot always stretches more, so a stiff one is looked for first.
    if softness.min() < -_INCLUSION:
        node = softness.argmin()
        finding, suspect = "less", "A stiff inclusion"
    elif softness.max() >= _INCLUSION:
        node = softness.argmax()
        finding, suspect = "more", "A soft spot, a crack"
    else:
        return []
    position = comparison.replica.raw.points[node]
    place = ", ".join(f"{axis} = {x:.3g} mm" for axis, x in zip("xyz", position, strict=False))
    cause = (
        f"Around {place} the specimen stretches much {finding} than one uniform material would. "
        f"{suspect}, a change of thickness or a wrong outline there would do that, and biases the model."
    )
    return [Caution(Kind.INCLUSION, cause, "Check the specimen and its outline at that place.")]
