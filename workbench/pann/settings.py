"""The [training] section."""

from typing import Any, Literal

from pydantic import Field, PositiveInt

from workbench.io.section import Section

_USUAL_ITERATIONS = {"gauss-newton": 150, "slsqp": 1000}


class TrainingSettings(Section):
    """The network and its training."""

    inputs: Literal["rich", "paper"] = "rich"
    """`paper`: I1, I2, I3 and -2J. `rich`: more polyconvex invariants, each also with a linear term."""
    hidden: tuple[PositiveInt, ...] = Field((6,), min_length=1)
    """Neurons in each hidden layer."""
    optimizer: Literal["gauss-newton", "slsqp"] = "gauss-newton"
    """Bounded Gauss-Newton on a robust loss, or SLSQP on the mean squared error. TensorFlow differentiates both."""
    stress: Literal["cauchy", "second-piola", "identified"] = "cauchy"
    """Train on (b, sigma), on (C, T), or on the pair that the identification's formulation uses."""
    test_share: float = Field(0.3, ge=0, lt=1)
    """The share of the states that is kept out of training to test the network."""
    restarts: int = Field(4, ge=1)
    """Random starts, of which the best is kept. Gauss-Newton stops sooner when two agree."""
    max_iterations: int | None = Field(None, ge=1)
    """For each start. Unset: 150 for Gauss-Newton and 1000 for SLSQP."""
    growth: float = Field(1e-4, gt=0)
    """The factor of the volumetric growth term, as a fraction of the material's stiffness."""
    refine: bool = True
    """Refine the model by simulating the tests, against the measured fields and forces."""
    seed: int = Field(0, ge=0)
    """Seeds the split and the starts."""

    @property
    def iterations(self) -> int:
        """The limit for each start."""
        return self.max_iterations or _USUAL_ITERATIONS[self.optimizer]

    @property
    def plain(self) -> bool:
        """Whether the network is to stay as the paper has it: neurons alone, and no prior on their factors."""
        return self.inputs == "paper" or self.optimizer == "slsqp"


PAPER: dict[str, Any] = {
    "inputs": "paper",
    "hidden": (8,),
    "optimizer": "slsqp",
    "stress": "identified",
    "growth": 1e-3,
    "refine": False,
}
