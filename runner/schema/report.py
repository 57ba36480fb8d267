"""The `report` block: what a summary shows, and the folders that `task=report` reads."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from .base import Number, OneOrMore, Section


class ReportConfig(Section):
    folders: OneOrMore[str] = []
    """The folders, or patterns of them, at or below which `task=report` finds sweeps and runs."""
    title: str = "Comparison of controllers"
    """The title of the page and of the table."""
    metrics: OneOrMore[str] = []
    """The columns of `metrics.csv` to compare. An empty list takes NISE, NIAE, NISdU, the time outside any limits and
    the plant's own metrics."""
    minimize: OneOrMore[str] = []
    """The plant's own metrics for which less is better. One without a direction has no winner."""
    maximize: OneOrMore[str] = []
    """The plant's own metrics for which more is better. One without a direction has no winner."""
    margin: Annotated[Number, Field(ge=0, lt=1)] = 0.05
    """The least difference that matters in practice, as a fraction of the larger of two means. A winner must lead every
    other row by more."""
    figures: bool = True
    """Whether to draw the page's figures. With false the page has tables only."""

    @model_validator(mode="after")
    def _has_one_direction(self) -> Self:
        if both := set(self.minimize) & set(self.maximize):
            raise ValueError(f"minimize and maximize both name {both.pop()}. Keep one.")
        return self
