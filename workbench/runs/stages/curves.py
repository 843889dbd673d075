"""The stage that reads homogeneous tests."""

from collections.abc import Sequence

from workbench.curves.settings import CurvesSettings
from workbench.io.journal import Journal
from workbench.materials.database import save_database
from workbench.runs import files
from workbench.runs.stage import Job, Outcome, Stage


def reading(settings: Sequence[CurvesSettings], fibres: bool, alone: bool) -> Stage:
    """Without a full-field test, the curves are also the run's database.csv."""
    writes = (files.CURVES, files.DATABASE) if alone else (files.CURVES,)

    def work(job: Job) -> Outcome:
        from workbench.curves.reading import read_curves

        journal = Journal()
        database = read_curves(settings, fibres, journal)
        for name in writes:
            save_database(job.out / name, database)
        return Outcome({"curves.states": len(database), "curves.notes": journal.notes}, tuple(journal.warnings))

    return Stage("curves", "measure", work, "Reading the curves", writes=writes, settings=(*settings, fibres, alone))
