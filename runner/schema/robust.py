"""The keys of `controller=nmpc_robust`, beside those of every predictive controller."""

from collections.abc import Mapping
from typing import Annotated, Self

from pydantic import Discriminator, Field, Tag, model_validator

from .base import Number, OneOrMore, Section, Whole
from .mpc import MAX_HORIZON, MpcConfig
from .scenario import Draw

Values = Annotated[
    Annotated[OneOrMore[Number], Field(min_length=1), Tag("<values>")] | Annotated[Draw, Tag("<range>")],
    Discriminator(lambda value: "<range>" if isinstance(value, Mapping | Section) else "<values>"),
]


class RobustMpcConfig(MpcConfig):
    uncertain: dict[str, Values | None] = {}
    """The values that parameters or disturbances may take, in their own units. Each combination is a branch. A range,
    `{min, max}` or `{relative}`, stands for its middle and its ends. Null removes an entry that a tuning gave."""
    robust_horizon: Annotated[Whole, Field(le=MAX_HORIZON)] = 1
    """The number of intervals at whose start the tree branches; in later ones each scenario keeps its values. With 0
    there is no tree, and the controller plans as `nmpc` does."""

    @model_validator(mode="after")
    def _suits_a_tree(self) -> Self:
        if self.solver != "dompc":
            raise ValueError(
                f"solver is {self.solver}, but only do-mpc solves a scenario tree. Set it to dompc, or use "
                "controller=nmpc."
            )
        if self.apply_move > 1:
            raise ValueError(f"apply_move is {self.apply_move}, but the scenarios share only the first. Set it to 1.")
        return self
