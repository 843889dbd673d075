"""A scenario: every setting of a run, checked before any work starts."""

from collections.abc import Iterator
from typing import Any, Literal, Self

import tomli_w
from pydantic import field_validator, model_validator

from workbench.curves.settings import CurvesSettings
from workbench.ddi import settings as ddi
from workbench.experiment import settings as virtual
from workbench.io.section import Section
from workbench.materials.settings import MaterialSettings, ReferenceSettings
from workbench.measurement.settings import Located, MeasurementSettings
from workbench.pann import settings as pann
from workbench.simulation.settings import SimulationSettings

# What preset = "paper" lays under the user's own keys.
PAPER: dict[str, dict[str, Any]] = {"identification": ddi.PAPER, "training": pann.PAPER}


def _tables_in(section: Any) -> list[dict[str, Any]]:
    """Of a section that may be one table or several, before it is checked."""
    return [table for table in (section if isinstance(section, list | tuple) else [section]) if isinstance(table, dict)]


class Scenario(Located):
    """The keys before the first table."""

    preset: Literal["default", "paper"] = "default"
    """`paper` makes the paper's choice at every step that you leave unset."""
    stop_after: Literal["measure", "identify", "train", "verify", "simulate"] | None = None
    """The last stage to run."""
    measurement: tuple[MeasurementSettings, ...] = ()
    experiment: tuple[virtual.ExperimentSettings, ...] = ()
    reference: ReferenceSettings | None = None
    noise: virtual.NoiseSettings = virtual.NoiseSettings()
    curves: tuple[CurvesSettings, ...] = ()
    material: MaterialSettings = MaterialSettings()
    identification: ddi.IdentificationSettings = ddi.IdentificationSettings()
    training: pann.TrainingSettings = pann.TrainingSettings()
    simulation: SimulationSettings | None = None

    @field_validator("measurement", "experiment", "curves", mode="before")
    @classmethod
    def _one_or_several(cls, tests: Any) -> Any:
        return [tests] if isinstance(tests, dict) else tests

    @model_validator(mode="before")
    @classmethod
    def _curves_keep_the_volume_like_the_rest(cls, tables: Any) -> Any:
        """A file of curves that does not say whether the material is incompressible follows the other tests."""
        if not isinstance(tables, dict):
            return tables
        tests, curves = (_tables_in(tables.get(name)) for name in ("measurement", "curves"))
        declared = [str(test.get("out_of_plane")).strip().lower() == "incompressible" for test in tests]
        declared += [table.get("incompressible") is True for table in (*curves, *_tables_in(tables.get("reference")))]
        if not (any(declared) and curves):
            return tables
        files = tables["curves"] if isinstance(tables["curves"], list | tuple) else [tables["curves"]]
        return tables | {"curves": [{"incompressible": True} | own if isinstance(own, dict) else own for own in files]}

    @model_validator(mode="after")
    def _sections_agree(self) -> Self:
        if self.measurement and self.experiment:
            raise ValueError("it has both [measurement] and [experiment]: keep the real tests or the virtual ones")
        if "noise" in self.model_fields_set and not self.experiment:
            raise ValueError("[noise] is added to virtual experiments only: remove it, or add an [experiment]")
        if len({file.incompressible for file in self.curves}) > 1:
            raise ValueError("the [[curves]] are of one material: give them all the same `incompressible`")
        if len({test.out_of_plane for test in self.measurement if test.use == "fit"}) > 1:
            raise ValueError("the fitted tests are identified together: give them all the same out_of_plane")
        keeps_volume = {test.out_of_plane.keeps_volume for test in self.measurement}
        if len(keeps_volume | {file.incompressible for file in self.curves}) > 1:
            raise ValueError(
                "the tests disagree on whether the material is incompressible: make out_of_plane and "
                "curves.incompressible say the same"
            )
        if self.material.families and self.identification.state_model == "isotropic":
            raise ValueError('isotropic states cannot describe fibres: set identification.state_model = "affine"')
        return self

    @property
    def true_material(self) -> ReferenceSettings | None:
        """A virtual experiment has one even when the scenario does not name it."""
        return self.reference or (ReferenceSettings() if self.experiment else None)

    def sections(self) -> Iterator[tuple[str, Section]]:
        """Each table that is present, with its name."""
        for name, value in self:
            tables = value if isinstance(value, tuple) else (value,)
            yield from ((name, table) for table in tables if isinstance(table, Section))

    def as_toml(self) -> str:
        """The scenario with its overrides and defaults. Loading it from the same folder gives the same settings."""
        complete = self.model_copy(update={"reference": self.true_material})
        data = complete.model_dump(mode="json", exclude_none=True, exclude=None if self.experiment else {"noise"})
        # The preset is spelled out, and would otherwise come back for keys that were removed from it.
        del data["preset"]
        return tomli_w.dumps({key: self._portable(value) for key, value in data.items() if value != []})

    def _portable(self, value: Any) -> Any:
        """The same with paths relative to the scenario, since a report gets passed on."""
        if isinstance(value, dict):
            return {key: self._portable(item) for key, item in value.items()}
        if isinstance(value, list):
            return [self._portable(item) for item in value]
        return self.as_written(value) if isinstance(value, str) else value
