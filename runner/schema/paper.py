"""The `paper` block: ordinary experiments, and claims about their results. Values are Python expressions."""

import ast
import keyword
import math
import shlex
from typing import Annotated, Any, Self

from pydantic import AfterValidator, BeforeValidator, PlainValidator, field_validator, model_validator
from pydantic_core import PydanticCustomError

from .base import Number, OneOrMore, PerName, Section, check_order


def _expression(text: str) -> str:
    try:
        ast.parse(text.strip(), mode="eval")
    except (SyntaxError, ValueError) as error:
        raise ValueError(f"`{text}` is not an expression: {getattr(error, 'msg', error)}.") from None
    return text.strip()


def _tolerance(value: Any) -> float | str:
    try:
        number = float(value.removesuffix("%") if isinstance(value, str) else value)
    except (TypeError, ValueError):
        number = math.nan
    if isinstance(value, bool) or not 0 <= number < math.inf:
        raise PydanticCustomError("tolerance", "Input should be a number of 0 or more, or a share like 2%")
    return f"{number:g}%" if isinstance(value, str) and value.endswith("%") else number


def _numbers(value: Any) -> Any:
    if isinstance(value, list) and value:
        return [_numbers(item) for item in value]
    if isinstance(value, bool) or not isinstance(value, int | float) or not math.isfinite(value):
        raise PydanticCustomError("numbers", "Input should be a number, or a list of numbers")
    return value


Expression = Annotated[str, AfterValidator(_expression)]
Tolerance = Annotated[float | str, PlainValidator(_tolerance)]
Numbers = Annotated[Any, PlainValidator(_numbers)]


class Experiment(Section):
    """A command line, without `run` and `-m`. With `record`, it reads the plant's published record."""

    run: Annotated[list[str], BeforeValidator(lambda value: shlex.split(value) if isinstance(value, str) else value)]
    record: bool = False


class Claim(Section):
    """Either `published` with a `tolerance`, or a range. With values by name, it is one claim for each `name`."""

    says: str
    value: Expression
    published: PerName[Numbers] | None = None
    above: Number | None = None
    below: Number | None = None
    tolerance: PerName[Tolerance] | None = None  # for a range: how far the value may move from the stored one
    calibrated: bool | list[str] = False
    reason: PerName[str] = ""  # why it differs, if it does

    @model_validator(mode="after")
    def _can_be_judged(self) -> Self:
        if (self.published is None) == (self.above is None and self.below is None):
            raise ValueError("give either published, or a range with above, below or both.")
        check_order(self.above, self.below, ("above", "below"))
        names = list(self.published) if isinstance(self.published, dict) else [""]
        for key in ("tolerance", "reason", "calibrated"):
            given = getattr(self, key)
            if isinstance(given, dict | list) and (unknown := [name for name in given if name not in (*names, "_all")]):
                raise ValueError(f"{key} names {unknown[0]}, which published lacks. Remove it, or publish it.")
        covered = self.tolerance is not None
        if isinstance(self.tolerance, dict):
            covered = "_all" in self.tolerance or set(names) <= set(self.tolerance)
        if self.published is not None and not covered:
            raise ValueError("a published value has no tolerance. Give a number, or a share like 2%.")
        return self


class Reported(Section):
    """A time or a size, shown beside the paper's and never judged."""

    says: str
    value: Expression
    published: str = ""


class ScoreTable(Section):
    title: str
    experiments: OneOrMore[str]
    tolerance: Tolerance = "2%"  # how far a score may move from the stored one


class PaperFigure(Section):
    title: str
    draw: Expression
    stored: bool = True  # false for one that shows data which may not be passed on


class PaperConfig(Section):
    name: str = "paper"
    description: str = ""
    source: str = ""
    notes: OneOrMore[str] = []
    include: OneOrMore[str] = []
    experiments: dict[
        str, Annotated[Experiment, BeforeValidator(lambda value: value if isinstance(value, dict) else {"run": value})]
    ] = {}
    claims: dict[str, Claim] = {}
    reported: dict[str, Reported] = {}
    tables: dict[str, ScoreTable] = {}
    figures: dict[str, PaperFigure] = {}

    only: OneOrMore[str] = []  # patterns for the names of claims, reported values, tables and figures
    stored: str | None = None  # null: results/paper
    update: bool = False
    require_all: bool | None = None  # whether not_run fails; null: only under CI=true

    @field_validator("experiments")
    @classmethod
    def _names_fit_in_expressions(cls, experiments: dict[str, Experiment]) -> dict[str, Experiment]:
        for name in experiments:
            if not name.isidentifier() or keyword.iskeyword(name):
                raise ValueError(f"{name} cannot stand in an expression. Use letters, digits and _, a letter first.")
        return experiments
