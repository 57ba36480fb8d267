"""The `report` block: what a summary shows, and the folders that `task=report` reads."""

from typing import Self

from pydantic import model_validator

from .base import OneOrMore, Section


class ReportConfig(Section):
    folders: OneOrMore[str] = []
    title: str = "Comparison of controllers"
    metrics: OneOrMore[str] = []  # none: the scores, the time outside any limits, and the plant's own metrics
    minimize: OneOrMore[str] = []  # a plant's own metric has no winner until one of these two names it
    maximize: OneOrMore[str] = []
    figures: bool = True

    @model_validator(mode="after")
    def _has_one_direction(self) -> Self:
        if both := set(self.minimize) & set(self.maximize):
            raise ValueError(f"minimize and maximize both name {both.pop()}. Keep one.")
        return self
