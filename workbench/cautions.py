"""Warnings to the user: the run goes on, but its result deserves a second look.

They are called cautions in the code, since Python has a ``Warning`` and a module ``warnings`` of its own.
"""

from collections.abc import Iterable
from enum import StrEnum, auto
from typing import Self


class Kind(StrEnum):
    """What a warning is about. The values are written to stored files, so one that was released never changes."""

    # The files of a test
    UNUSED_SETTING = auto()  # a key or an option that had no effect
    UNITS = auto()  # a unit, a sign or an axis may have been misread
    FILE_CONTENT = auto()  # the meaning of a column, or the order of the frames, had to be guessed
    CLOCKS = auto()  # forces may be paired with the wrong frames
    ZERO_OF_FORCE = auto()  # a tare, a preload or slack
    LOST_POINTS = auto()  # lost, masked or wild displacement vectors
    OUTLINE = auto()  # the specimen's shape may not be the one that was meshed
    THICKNESS = auto()  # the thickness under load is uncertain
    NOT_FLAT = auto()  # the sheet bends or buckles
    CHANGES_VOLUME = auto()  # a sheet that is declared incompressible contracts too little
    LOAD_AXIS = auto()  # the specimen stretches along another axis than the declared one
    UNBALANCED_FORCES = auto()
    SLIP = auto()  # in a grip
    CAMERA = auto()  # the specimen has moved towards or away from it

    # The identification and the model
    NOT_CONVERGED = auto()  # an iteration ended before it had settled
    UNSUITABLE_SETTING = auto()  # a formulation that is inaccurate for this material
    NOT_SIMULATED = auto()  # the test could not be simulated, so the model is not refined or not verified
    UNSTABLE_MODEL = auto()  # a negative energy, or a stress that drops as the strain grows
    UNDETERMINED = auto()  # the data leaves a part of the model open
    POOR_FIT = auto()
    POOR_PREDICTION = auto()  # of a test that was kept out of the fit
    HYSTERESIS = auto()  # the test shows a memory that the model lacks
    ANISOTROPY = auto()  # the test shows a direction that the model lacks
    INCLUSION = auto()  # the specimen is not of one uniform material
    EXTRAPOLATION = auto()  # the model is used beyond the strains, rates or times of its data

    # A part
    MESH = auto()  # too coarse, or in separate pieces
    LOADING = auto()  # loads or supports that may not be the intended ones
    CONTACT = auto()
    BUCKLING = auto()

    MISSING_PICTURE = auto()
    EARLIER_RELEASE = auto()  # read from a file that holds the sentence alone


class Caution(str):
    """A warning: its ``kind`` for the code, and its ``cause`` and ``fix`` for the user.

    As text it is the cause followed by the fix, which is what the terminal, the report and summary.json show. Each
    part brings its own punctuation. Code asks for the kind, and never for the wording.

    >>> caution = Caution(Kind.MESH, "The cells are too coarse.", "Refine the mesh.")
    >>> print(caution.about("Test 2"))
    Test 2: The cells are too coarse. Refine the mesh.
    """

    kind: Kind
    cause: str
    fix: str

    def __new__(cls, kind: Kind, cause: str, fix: str) -> Self:
        caution = super().__new__(cls, f"{cause} {fix}" if fix else cause)
        caution.kind = Kind(kind)
        caution.cause = cause
        caution.fix = fix
        return caution

    def __getnewargs__(self) -> tuple[Kind, str, str]:  # type: ignore[override]
        """For copies, and for sending it to other MPI ranks."""
        return self.kind, self.cause, self.fix

    def about(self, subject: str) -> "Caution":
        """The same warning, headed by the test or the run that it concerns."""
        return Caution(self.kind, f"{subject}: {self.cause}", self.fix)

    def stored(self) -> dict[str, str]:
        """As it is written to a file."""
        return {"kind": self.kind.value, "cause": self.cause, "fix": self.fix}

    @classmethod
    def from_stored(cls, stored: dict[str, str] | str) -> "Caution":
        """The inverse of ``stored``. Files of earlier releases hold the sentence alone."""
        if not isinstance(stored, str):
            return cls(Kind(stored["kind"]), stored["cause"], stored["fix"])
        # This is the only warning of those releases that a later stage acts on.
        if stored.startswith("The sheet is declared incompressible, but its width contracts"):
            return cls(Kind.CHANGES_VOLUME, stored, "")
        return cls(Kind.EARLIER_RELEASE, stored, "")


def any_of(kind: Kind, cautions: Iterable[Caution]) -> bool:
    return any(caution.kind is kind for caution in cautions)


def by_test(cautions: Iterable[Iterable[Caution]]) -> list[Caution]:
    """The warnings of each test in one list. With several tests, each is headed by its test's number."""
    tests = [list(own) for own in cautions]
    if len(tests) == 1:
        return tests[0]
    return [caution.about(f"Test {number}") for number, own in enumerate(tests, start=1) for caution in own]
