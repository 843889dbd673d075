"""A 3D simulation for other programs: its time series for ParaView, and its reactions as a table."""

import csv
import io
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from workbench.io.storage import write_text
from workbench.report.fields import von_mises
from workbench.report.series import Step, deformation_fields, symmetric, write_series
from workbench.simulation.result import Simulation, p31_errors


def write_simulation(
    folder: Path, simulation: Simulation, reference_simulation: Simulation | None = None
) -> list[Path]:
    """The series, with the seconds or else the load factor as the time, and reactions.csv. Returns the files."""
    steps = _simulated_steps(simulation, reference_simulation)
    written = write_series(folder, "simulation", simulation.points, (simulation.cell_type, simulation.cells), steps)
    write_text(folder / "reactions.csv", _reactions(simulation))
    return [*written, folder / "reactions.csv"]


def _simulated_steps(simulation: Simulation, reference: Simulation | None) -> Iterator[Step]:
    errors = None if reference is None else p31_errors(simulation, reference)
    for step, time in enumerate(simulation.loads if simulation.times is None else simulation.times):
        F = simulation.deformation[step]
        stress = simulation.cauchy(step)
        nodes = {"displacement": simulation.displacements[step]}
        if simulation.contact_pressure is not None:
            nodes["contact_pressure"] = simulation.contact_pressure[step]
        cells = deformation_fields(F) | {
            "cauchy_stress": symmetric(stress),
            "first_piola_stress": simulation.first_piola[step].reshape(-1, 9),
            "von_mises_stress": von_mises(stress),
        }
        if simulation.outside is not None:
            cells["outside_tested_range"] = simulation.outside[step].astype(np.uint8)
        if simulation.dissipation is not None:
            cells["dissipated_energy"] = simulation.dissipation[step]
        if simulation.regions is not None:
            cells["material"] = simulation.regions.astype(np.int32)
        if simulation.fibres is not None:
            for family, directions in enumerate(np.moveaxis(simulation.fibres, 1, 0), start=1):
                cells[f"fibre_{family}"] = np.einsum("nij,nj->ni", F, directions)
        if errors is not None and np.isfinite(errors).all():
            cells["final_p31_error"] = errors
        yield Step(float(time), on_nodes=nodes, on_cells=cells)


def _reactions(simulation: Simulation) -> str:
    """A surface's name never starts a heading, where a spreadsheet could take it for a formula."""
    columns = {"load_factor": simulation.loads}
    # What a simulation may lack comes last, so that the other columns keep their places.
    for suffix in ("", "_band"):
        for reaction in simulation.reactions:
            for quantity, unit in (("displacement", "mm"), ("force", "N"), ("moment", "N mm")):
                values = getattr(reaction, quantity + suffix)
                if values is not None:
                    names = (f"{quantity}{suffix}_{axis} {reaction.name} [{unit}]" for axis in "xyz")
                    columns |= zip(names, values.T, strict=True)
    further = {"time [s]": simulation.times, "dissipated_energy [N mm]": simulation.dissipated}
    further |= {f"stiffness {reaction.name} [N/mm]": reaction.stiffness for reaction in simulation.reactions}
    further["fluid_pressure [MPa]"] = simulation.fluid_pressure
    columns |= {name: values for name, values in further.items() if values is not None}
    text = io.StringIO()
    table = csv.writer(text, lineterminator="\n")
    table.writerow(columns)
    table.writerows(np.column_stack(list(columns.values())).tolist())
    return text.getvalue()
