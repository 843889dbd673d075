"""Time series for ParaView: a .pvd file beside a folder of one .vtu file a step, on the undeformed mesh.

Symmetric tensors have ParaView's six components XX, YY, ZZ, XY, YZ, XZ, and other tensors nine, row by row.
"""

from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import NamedTuple
from xml.etree import ElementTree

import meshio
import numpy as np

from workbench.arrays import Floats, Integers
from workbench.ddi.result import Identification, IdentifiedFields
from workbench.images.result import CELL, Correlation
from workbench.io.progress import progress
from workbench.io.storage import atomic, write_text
from workbench.materials import kinematics as kin
from workbench.materials.material import Material
from workbench.report.scoring import true_stress


class Step(NamedTuple):
    time: float
    on_nodes: dict[str, Floats]
    on_cells: dict[str, Floats]


def write_identification(folder: Path, identification: Identification, reference: Material | None = None) -> list[Path]:
    """One series for each test, with the frame's number as the time, or seconds if a history matters.

    Returns the files written.
    """
    remembers = identification.database.history is not None
    written = []
    for number, fields in enumerate(identification.fields, start=1):
        test = fields.measurement
        name = "identification" if number == 1 else f"identification-{number}"
        cells = ("triangle" if test.dimension == 2 else "tetra", test.triangles.astype(np.int32))
        steps = _identified_steps(fields, reference, remembers)
        written += write_series(folder, name, _in_space(test.points), cells, steps)
    return written


def write_correlation(folder: Path, name: str, correlation: Correlation) -> list[Path]:
    """The fields on the mesh that was correlated, with the photograph's number as the time."""
    steps = (
        Step(
            float(frame),
            on_nodes={"displacement": _in_space(u)},
            on_cells={
                "zncc": correlation.correlation[frame],
                "noise": correlation.noise[frame],
                "failure": correlation.failures[frame],
            },
        )
        for frame, u in enumerate(correlation.displacements)
    )
    cells = correlation.cells[:, np.argsort(CELL.positions_in(CELL.vtk_nodes))]
    return write_series(folder, name, _in_space(correlation.points), (CELL.meshio_name, cells), steps)


def _in_space(vectors: Floats) -> Floats:
    return np.pad(vectors, ((0, 0), (0, 3 - vectors.shape[1])))


def symmetric(A: Floats) -> Floats:
    """ParaView's six components of (cells, 3, 3)."""
    return A[:, *kin.COMPONENTS[3]]


def deformation_fields(F: Floats, dimension: int = 3) -> dict[str, Floats]:
    """What is shown of F (cells, 3, 3). In a sheet, z is a principal axis."""
    block = F[:, :dimension, :dimension]
    squares, axes = kin.principal(block @ kin.transpose(block))
    across = F[:, 2, 2] if dimension == 2 else np.sqrt(squares[:, -1])
    strain = kin.embed((axes * np.log(squares)[:, None] / 2) @ kin.transpose(axes), np.log(across))
    return {
        "deformation_gradient": F.reshape(-1, 9),
        "logarithmic_strain": symmetric(strain),
        "largest_stretch": np.maximum(np.sqrt(squares[:, -1]), across),
        "volume_ratio": kin.determinant(F),
    }


def _identified_steps(fields: IdentifiedFields, reference: Material | None, remembers: bool) -> Iterator[Step]:
    test = fields.measurement
    sigma_33 = np.nan if test.out_of_plane.keeps_thickness else 0.0
    true = None if reference is None else true_stress(reference, test)
    times = test.times if remembers and test.times is not None else 1.0 + np.arange(test.frames)
    work = np.zeros(len(test.triangles))
    last_F = np.eye(3)
    last_P = np.zeros((3, 3))
    for frame, time in enumerate(progress(times.tolist(), "Writing frame")):
        nodes = {
            "displacement": _in_space(test.displacements[frame]),
            "nodal_force": _in_space(fields.nodal_forces[frame]),
        }
        if test.support is not None:
            nodes["measured_support"] = test.support[frame]
        F = test.deformation_gradients(frame)
        cells = deformation_fields(F, test.dimension) | {
            "cauchy_stress": symmetric(kin.embed(fields.mechanical_stress[frame], sigma_33)),
            "material_cauchy_stress": symmetric(kin.embed(fields.material_stress[frame], sigma_33)),
            "material_state": fields.state[frame],
        }
        if test.dimension == 2:
            cells["thickness"] = test.thickness * F[:, 2, 2]
        if remembers:  # the trapezoidal rule for int P : dF
            P = kin.embed(fields.mechanical_stress[frame], 0.0) @ kin.cofactor(F)
            work = work + np.einsum("nij,nij->n", P + last_P, F - last_F) / 2
            last_F, last_P = F, P
            cells["work_done"] = work
        if true is not None:
            cells["true_cauchy_stress"] = symmetric(true[frame])
        yield Step(time, on_nodes=nodes, on_cells=cells)


def write_series(
    folder: Path, name: str, points: Floats, cells: tuple[str, Integers], steps: Iterable[Step]
) -> list[Path]:
    """NAME.pvd and NAME/, for ``cells`` as meshio takes them: their type and their nodes. Returns the files."""

    def single(values: Floats) -> Floats:
        return values.astype(np.float32) if values.dtype == float else values

    (folder / name).mkdir(exist_ok=True)
    root = ElementTree.Element("VTKFile", type="Collection", version="0.1")
    collection = ElementTree.SubElement(root, "Collection")
    written = []
    for number, (time, on_nodes, on_cells) in enumerate(steps):
        file = f"{name}/step-{number:04d}.vtu"
        point_data = {key: single(values) for key, values in on_nodes.items()}
        cell_data = {key: [single(values)] for key, values in on_cells.items()}
        with atomic(folder / file) as partial:
            # Compression would take five times as long as all the rest, and measured numbers hardly shrink.
            meshio.vtu.write(partial, meshio.Mesh(points, [cells], point_data, cell_data), compression=None)
        ElementTree.SubElement(collection, "DataSet", timestep=repr(time), file=file)
        written.append(folder / file)
    # The index comes last, so that it never names a file that is not there.
    ElementTree.indent(root)
    write_text(folder / f"{name}.pvd", ElementTree.tostring(root, "unicode", xml_declaration=True) + "\n")
    return [folder / f"{name}.pvd", *written]
