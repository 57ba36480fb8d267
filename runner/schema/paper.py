"""The `paper` block: ordinary experiments, and claims about their results. Values are Python expressions."""

import ast
import keyword
import math
import sys
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, PlainValidator, field_validator, model_validator
from pydantic_core import PydanticCustomError

from ..base.shell import split_words
from .base import Number, OneOrMore, PerName, Section, check_order


def _expression(text: str) -> str:
    try:
        ast.parse(text.strip(), mode="eval")
    except (SyntaxError, ValueError) as error:
        raise ValueError(f"`{text}` is not an expression: {getattr(error, 'msg', error)}.") from None
    except (RecursionError, MemoryError):  # how Python's parser says that it is nested too deeply
        raise ValueError("the expression is nested too deeply. Write it more simply.") from None
    return text.strip()


def _tolerance(value: Any) -> float | str:
    try:
        number = float(value.removesuffix("%") if isinstance(value, str) else value)
    except (TypeError, ValueError, OverflowError):
        number = math.nan
    if isinstance(value, bool) or not 0 <= number < math.inf:
        raise PydanticCustomError("tolerance", "Input should be a number of 0 or more, or a share like 2%")
    return f"{number:g}%" if isinstance(value, str) and value.endswith("%") else number


def _numbers(value: Any) -> Any:
    if isinstance(value, list) and value:
        items = [_numbers(item) for item in value]
        if len(set(map(_shape, items))) > 1:
            raise PydanticCustomError("numbers", "Input should have rows of equal length")
        return items
    if isinstance(value, bool) or not isinstance(value, int | float) or not abs(value) <= sys.float_info.max:
        raise PydanticCustomError("numbers", "Input should be a number, or a list of numbers")
    return value


def _shape(value: Any) -> tuple[int, ...]:
    return (len(value), *_shape(value[0])) if isinstance(value, list) else ()


Expression = Annotated[str, AfterValidator(_expression)]
Tolerance = Annotated[float | str, PlainValidator(_tolerance)]
Numbers = Annotated[Any, PlainValidator(_numbers)]


class Experiment(Section):
    """A command line, without `run` and `-m`. With `record`, it reads the plant's published record."""

    run: Annotated[list[str], BeforeValidator(lambda value: split_words(value) if isinstance(value, str) else value)]
    """The overrides of a closed loop or a fit, as on the command line. They may sweep."""
    record: bool = False
    """Whether the experiment reads the plant's published record."""


class Claim(Section):
    """Either `published` with a `tolerance`, or a range. With values by name, it is one claim for each `name`."""

    says: str
    """The claim in words."""
    value: Expression
    """The Python expression that gives the obtained number or numbers."""
    published: PerName[Numbers] | None = None
    """The paper's number or list of numbers. Values by name make a claim for each, with `name` set in the
    expression."""
    above: Number | None = None
    """The lower end of the claimed range, in place of `published`. With null there is none."""
    below: Number | None = None
    """The upper end of the claimed range, in place of `published`. With null there is none."""
    tolerance: PerName[Tolerance] | None = None
    """How far the value may lie from the published and the stored one, as a distance or a share like `2%`. For a range
    it limits only the move from the stored value, and null takes 2%."""
    calibrated: bool | list[str] = False
    """Whether the published value was used to build the model, so that agreement is no evidence; or the names for which
    it was."""
    caveat: Literal["assumed", "not_in_paper"] | None = None
    """A mark beside the verdict: `assumed` if it rests on a setting that the paper does not print, and `not_in_paper`
    if the paper has no such value or experiment. With null there is none."""
    reason: PerName[str] = ""
    """Why the value differs from the paper's. It is shown only if it does."""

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
    """What the value is, in words and with its unit."""
    value: Expression
    """The Python expression that gives the value."""
    published: str = ""
    """What the paper reports, as text."""


class ScoreTable(Section):
    title: str
    """The table's caption."""
    experiments: OneOrMore[str]
    """The experiments whose scores the table shows."""
    tolerance: Tolerance = "2%"
    """How far a score may move from the stored one, as a distance or a share like `2%`."""


class PaperFigure(Section):
    title: str
    """The figure's caption."""
    draw: Expression
    """The Python expression that gives the figure, such as a call of `overlay`."""
    stored: bool = True
    """Whether the figure joins the stored results. Set it to false if it shows data that may not be passed on."""


class PaperConfig(Section):
    name: str = "paper"
    """The name of the paper's page and files. It is that of its YAML file unless you set it."""
    description: str = ""
    """A line about the paper, which heads its page and which `--help` shows."""
    source: str = ""
    """The paper's citation."""
    notes: OneOrMore[str] = []
    """Remarks that are shown on the paper's page."""
    include: OneOrMore[str] = []
    """The names of other papers to run with this one."""
    experiments: dict[
        str, Annotated[Experiment, BeforeValidator(lambda value: value if isinstance(value, dict) else {"run": value})]
    ] = {}
    """The experiments, by the names that the expressions use. Each is a command line or a block."""
    claims: dict[str, Claim] = {}
    """The claims by name, each of which gets a verdict."""
    reported: dict[str, Reported] = {}
    """Values by name that are shown beside the published ones and get no verdict."""
    tables: dict[str, ScoreTable] = {}
    """Tables of scores, by name."""
    figures: dict[str, PaperFigure] = {}
    """Figures, by name."""

    only: OneOrMore[str] = []
    """Patterns for the names of the claims, reported values, tables and figures to make. An empty list makes all. Only
    their experiments run."""
    stored: str | None = None
    """The folder of the stored results. Null takes `results/paper` in the working folder, or else in the checkout."""
    update: bool = False
    """Whether to replace this paper's stored results with the new ones. It is refused for a part of a paper, or with
    changed experiments."""
    require_all: bool | None = None
    """Whether a claim that was not run fails the check; true also fails a paper with no stored results. With null, such
    a claim fails only if the environment has `CI=true`."""

    @field_validator("experiments")
    @classmethod
    def _names_fit_in_expressions(cls, experiments: dict[str, Experiment]) -> dict[str, Experiment]:
        for name in experiments:
            if not name.isidentifier() or keyword.iskeyword(name):
                raise ValueError(f"{name} cannot stand in an expression. Use letters, digits and _, a letter first.")
        return experiments
