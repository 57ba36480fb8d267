"""The keys under `plant.collocation`: how an open-equation model is simulated."""

from typing import Annotated

from pydantic import Field

from .base import Count, Section


class Collocation(Section):
    nodes: Annotated[Count, Field(ge=2, le=6)] = 6  # Lobatto nodes of an element, its start included
    elements: Annotated[Count, Field(le=10_000)] | None = None  # per sample; null: as many as accuracy demands
