"""Groups of a specimen's points: by their history of strain, and by their place."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from workbench.arrays import Floats, Integers
from workbench.ddi.clustering import nearest, seed_centres
from workbench.materials import kinematics as kin
from workbench.materials import symmetric as sym

_VOLUME_WEIGHT = 3.0  # of ln J beside the strain, since the pressure responds to it more strongly
_SEEDING_POINTS = 3000
_LLOYD_STEPS = 3
_PATCHES = 60


class Clusters(NamedTuple):
    of_point: Integers  # (points,)
    leaders: Integers  # (clusters,): the point that is nearest the middle of each


def alike_histories(F: Floats, count: int, directional: bool) -> Clusters:
    """At most ``count`` clusters of the points' histories F (frames, points, 3, 3), by k-means.

    Points are compared in the frames of median and of largest strain. If the material is ``directional``, the axes
    of the strain count too, and else only its principal values.
    """
    by_strain = np.argsort(np.square(F - np.eye(3)).sum(axis=(1, 2, 3)))
    chosen = F[by_strain[[len(F) // 2, -1]]]
    C = chosen.mT @ chosen
    if directional:
        strain = (C / np.sqrt(np.einsum("...ii->...", C))[..., None, None])[..., sym.ROWS, sym.COLUMNS]
    else:
        strain = np.log(np.linalg.eigvalsh(C)) / 2
    volume = _VOLUME_WEIGHT * np.log(kin.determinant(chosen))[..., None]
    features = np.hstack(list(np.concatenate([strain, volume], axis=2)))  # (points, both frames' values)

    centres = seed_centres(features[:: len(features) // _SEEDING_POINTS + 1], count, 0)
    for _ in range(_LLOYD_STEPS):
        _, cluster = np.unique(nearest(centres, features), return_inverse=True)  # drops the empty ones
        centres = (_sums(cluster) @ features) / np.bincount(cluster)[:, None]
    distances = np.square(features - centres[cluster]).sum(axis=1)
    order = np.lexsort((distances, cluster))
    return Clusters(of_point=cluster, leaders=order[np.searchsorted(cluster[order], np.arange(len(centres)))])


def patches(points: Floats) -> sparse.csr_array:
    """Sums over the squares or cubes of a coarse grid, (patches, points)."""
    side = (np.prod(np.ptp(points, axis=0)) / _PATCHES) ** (1 / points.shape[1])
    boxes = ((points - points.min(axis=0)) // side).astype(int)
    _, patch = np.unique(np.ravel_multi_index(tuple(boxes.T), boxes.max(axis=0) + 1), return_inverse=True)
    return _sums(patch)


def _sums(group: Integers) -> sparse.csr_array:
    return sparse.csr_array((np.ones(len(group)), (group, np.arange(len(group)))))
