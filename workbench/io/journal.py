"""What the readers tell the user."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

from workbench.cautions import Caution, Kind


@dataclass
class Journal:
    """Collects ``Measurement.notes``, which say what was done, and ``Measurement.warnings``. Each is kept once."""

    notes: list[str] = field(default_factory=list)
    warnings: list[Caution] = field(default_factory=list)

    def note(self, sentence: str) -> None:
        if sentence not in self.notes:
            self.notes.append(sentence)

    def warn(self, kind: Kind, cause: str, fix: str) -> None:
        self.add(Caution(kind, cause, fix))

    def add(self, warning: Caution) -> None:
        if warning not in self.warnings:
            self.warnings.append(warning)

    def extend(self, notes: Iterable[str], warnings: Iterable[Caution]) -> None:
        """Take over what a table, or another journal, has to say."""
        for sentence in notes:
            self.note(sentence)
        for warning in warnings:
            self.add(warning)


def some(names: Sequence[str], most: int = 4) -> str:
    """A list for a sentence, cut short when it is long."""
    listed = ", ".join(names[:most])
    if len(names) > most:
        return f"{listed} and {len(names) - most} more"
    return listed
