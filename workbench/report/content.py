"""All that a run has to show."""

from dataclasses import dataclass, field
from functools import cached_property

from workbench.arrays import Floats
from workbench.cautions import Caution
from workbench.classical.cards import Card
from workbench.classical.fits import ClassicalFit
from workbench.curves.curve import Curve
from workbench.ddi.result import Identification
from workbench.exporting.cards import abaqus_cards
from workbench.images.result import Correlation
from workbench.materials.database import Database
from workbench.materials.material import Material
from workbench.materials.misfit import history_stress, stress_error
from workbench.materials.sweep import Sweep
from workbench.measurement.measurement import Measurement
from workbench.pann.model import Model
from workbench.pann.training.result import Training
from workbench.refinement.result import Refinement
from workbench.simulation.result import Simulation
from workbench.verification.result import Verification


@dataclass(frozen=True, eq=False)
class Content:
    """The results of the stages that ran. The report leaves out what is absent."""

    title: str  # the scenario's name
    tests: tuple[Measurement, ...] = ()  # as read, or as simulated and with their noise
    correlations: tuple[Correlation, ...] = ()  # of the tests that have photographs
    noise_free_tests: tuple[Measurement, ...] = ()  # of a virtual experiment, before the noise
    reference: Material | None = None  # the true material of a virtual experiment
    curves: Database | None = None  # the fitted ones
    specimens: tuple[Curve, ...] = ()  # every curve
    sweeps: tuple[Sweep, ...] = ()
    identification: Identification | None = None
    model: Model | None = None
    trained_model: Model | None = None  # before the refinement
    training: Training | None = None
    refinement: Refinement | None = None
    verification: Verification | None = None
    classical: tuple[ClassicalFit, ...] = ()
    simulation: Simulation | None = None
    reference_simulation: Simulation | None = None
    warnings: tuple[Caution, ...] = ()  # of all stages
    command: str = ""  # repeats the run
    settings: str = ""  # the scenario with its overrides and defaults, as TOML
    versions: dict[str, str] = field(default_factory=dict)  # by package

    @property
    def material_name(self) -> str:
        return (self.model and self.model.name) or self.title

    @property
    def is_fitted(self) -> bool:
        """Whether this run made the model. One that was given to it may or may not have seen its data."""
        return self.training is not None

    @cached_property
    def cards(self) -> list[Card]:
        """The laws that `workbench export` writes for Abaqus, for an elastic model that was held against data."""
        if self.model is None or self.verification is None or self.model.memory.mechanisms:
            return []
        return abaqus_cards(self.model)

    @property
    def databases(self) -> dict[str, Database]:
        """The stresses that the run has, by what the report calls them."""
        databases = {}
        if self.identification:
            databases["database"] = self.identification.database
        if self.curves:
            databases["curves"] = self.curves
        return databases

    @cached_property
    def model_stresses(self) -> dict[str, Floats]:
        """The model's Cauchy stress at the states of each of ``databases``. Following histories takes long."""
        if self.model is None:
            return {}
        model = self.model.as_fitted
        return {
            origin: history_stress(model, database) if model.memory.mechanisms else model.cauchy_stress(database.F)
            for origin, database in self.databases.items()
        }

    @cached_property
    def stress_errors(self) -> dict[str, float]:
        """The model's relative RMS error against each of ``databases``."""
        if self.model is None:
            return {}
        return {
            origin: stress_error(self.model.as_fitted, database, followed=self.model_stresses[origin])
            for origin, database in self.databases.items()
        }
