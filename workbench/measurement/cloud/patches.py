"""A quadratic fitted to the nodes around each node: it gives curvatures, and what no quadratic explains."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from workbench.arrays import Floats, Integers, Mask

FEWEST_NODES = 12  # in a patch: twice the coefficients of a quadratic


@dataclass(frozen=True, eq=False)
class Patches:
    """Neighbours are found along the mesh, so that a patch never reaches across a hole or a slit."""

    members: Integers  # (nodes, most): padded with the node itself, at zero weight
    misfit: Floats  # (nodes, most, most): the projector onto the residual of the fit
    curvature: Floats  # (nodes, 3, most): u_xx, u_xy and u_yy in 1/mm^2

    def roughness(self, fields: Floats) -> Floats:
        """Each patch's squared residual, (nodes,), summed over the columns of ``fields`` (nodes, columns)."""
        return np.sum((self.misfit @ fields[self.members]) ** 2, axis=(1, 2))

    def penalty(self) -> sparse.csr_array:
        """R with u^T R u = the sum of ``roughness``. It is zero for every quadratic field."""
        rows, columns = np.broadcast_arrays(self.members[:, :, None], self.members[:, None, :])
        used = self.misfit != 0
        return sparse.csr_array((self.misfit[used], (rows[used], columns[used])), shape=(len(self.members),) * 2)

    def hessians(self) -> sparse.csr_array:
        """(3 nodes, nodes): row 3 a + c gives curvature c at node a."""
        count, _, most = self.curvature.shape
        rows = np.repeat(np.arange(3 * count), most)
        columns = np.repeat(self.members, 3, axis=0).ravel()
        return sparse.csr_array((self.curvature.ravel(), (rows, columns)), shape=(3 * count, count))


def fit_patches(points: Floats, triangles: Integers) -> Patches:
    """For each node, the least-squares fit u = c . (1, x, y, x^2/2, x y, y^2/2) to the nodes of its patch."""
    members, present = _members(triangles)
    offsets = points[members] - points[:, None]
    radius = np.sqrt(np.sum(offsets**2, axis=(1, 2)) / present.sum(axis=1))
    x, y = np.moveaxis(offsets / radius[:, None, None], 2, 0)
    design = np.stack([present, x, y, x * x / 2, x * y, y * y / 2], axis=2)  # (nodes, most, 6)
    to_coefficients = np.linalg.pinv(design.mT @ design, rtol=1e-8, hermitian=True) @ design.mT
    to_residual = np.eye(members.shape[1]) - design @ to_coefficients
    return Patches(
        members=members,
        misfit=to_residual * present[:, None, :] * present[:, :, None],
        curvature=to_coefficients[:, 3:] * present[:, None, :] / radius[:, None, None] ** 2,
    )


def _members(triangles: Integers) -> tuple[Integers, Mask]:
    """The nodes within two edges of each node, or three if those are too few, and which entries are no padding."""
    row_starts = np.arange(0, triangles.size + 1, 3)
    incidence = sparse.csr_array((np.ones(triangles.size), triangles.ravel(), row_starts))
    one_edge = incidence.T @ incidence
    two_edges = sparse.csr_array(one_edge @ one_edge)
    too_few = np.diff(two_edges.indptr) < FEWEST_NODES
    reach = sparse.csr_array(two_edges + sparse.diags_array(too_few.astype(float)) @ two_edges @ one_edge)
    sizes = np.diff(reach.indptr)
    present = np.arange(sizes.max()) < sizes[:, None]
    members = np.repeat(np.arange(len(sizes))[:, None], sizes.max(), axis=1)
    members[present] = reach.indices
    return members, present
