"""The keys under `plant.collocation`: how an open-equation model is simulated."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from .base import Count, Section


class Collocation(Section):
    nodes: Annotated[Count, Field(ge=2, le=6)] = 6
    """The number of Lobatto nodes in an element, its start included. Two nodes give the implicit Euler method."""
    elements: Annotated[Count, Field(le=10_000)] | None = None
    """The number of elements in a sample. With null, their length adapts to `scenario.tolerance`. They reach 1e-9 at
    best, and 2 nodes need a number."""

    @model_validator(mode="after")
    def _accuracy_is_within_reach(self) -> Self:
        if self.nodes == 2 and self.elements is None:
            raise ValueError("nodes is 2, which is too coarse to meet a tolerance. Set elements, or raise nodes.")
        return self
