"""The base class of every config section, the value types they share, and the wording of a refusal."""

from collections.abc import Mapping
from typing import Annotated, Any, Self, TypeVar

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Discriminator,
    Field,
    Tag,
    ValidationError,
    model_validator,
)
from pydantic_core import ErrorDetails, PydanticCustomError

from ..base.errors import UserError, suggest

T = TypeVar("T")
S = TypeVar("S", bound="Section")


class Section(BaseModel):
    """A block of keys. Unknown keys are refused. A validator's ValueError follows the section's key and a colon."""

    model_config = ConfigDict(extra="forbid", frozen=True, defer_build=True, coerce_numbers_to_str=True)

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_keys(cls, data: Any) -> Any:
        if data is None:  # a name with nothing after its colon
            return {}
        if isinstance(data, Mapping):
            for key, value in data.items():
                if key not in cls.model_fields:
                    context = {"key": str(key), "value": _shown(value), "hint": suggest(key, cls.model_fields)}
                    raise PydanticCustomError("unknown_key", "unknown key", context)
            return {key: "" if value is None and cls._is_caption(key) else value for key, value in data.items()}
        return data

    def __setstate__(self, state: dict[Any, Any]) -> None:
        """Unpickling validates nothing, so the deferred schema is not built. Before 2.14, pydantic then cannot save."""
        super().__setstate__(state)
        type(self).model_rebuild()

    @classmethod
    def _is_caption(cls, key: str) -> bool:
        """Text that may be left blank, such as a description or a unit."""
        return cls.model_fields[key].default == ""


def _not_a_flag(value: Any) -> Any:
    if isinstance(value, bool):
        raise PydanticCustomError("number_type", "Input should be a number")
    return value


def _not_nan(value: float) -> float:
    if value != value:
        raise PydanticCustomError("number_type", "Input should be a number")
    return value


Number = Annotated[float, Field(allow_inf_nan=False), BeforeValidator(_not_a_flag)]
Positive = Annotated[float, Field(gt=0, allow_inf_nan=False), BeforeValidator(_not_a_flag)]
NonNegative = Annotated[float, Field(ge=0, allow_inf_nan=False), BeforeValidator(_not_a_flag)]
Bound = Annotated[float, BeforeValidator(_not_a_flag), AfterValidator(_not_nan)]  # may be infinite
Whole = Annotated[int, Field(ge=0), BeforeValidator(_not_a_flag)]
Count = Annotated[int, Field(ge=1), BeforeValidator(_not_a_flag)]

# Tags in angle brackets pick a union's branch, so that only its error is shown; they are left out of key paths.
PerName = Annotated[
    Annotated[T, Tag("<one>")] | Annotated[dict[str, T], Tag("<per name>")],
    Discriminator(lambda value: "<per name>" if isinstance(value, Mapping) else "<one>"),
]
# One value, or one for each variable that the entry covers.
OneOrEach = Annotated[
    Annotated[T, Tag("<one>")] | Annotated[list[T], Tag("<each>")],
    Discriminator(lambda value: "<each>" if isinstance(value, list) else "<one>"),
]
# The same, or the rows of a matrix.
PerElement = Annotated[
    Annotated[T, Tag("<one>")] | Annotated[list[OneOrEach[T]], Tag("<each>")],
    Discriminator(lambda value: "<each>" if isinstance(value, list) else "<one>"),
]
NumbersPerName = Annotated[
    Annotated[T, Tag("<one>")] | Annotated[dict[str, OneOrEach[T]], Tag("<per name>")],
    Discriminator(lambda value: "<per name>" if isinstance(value, Mapping) else "<one>"),
]


def _as_list(value: Any) -> Any:
    return value if isinstance(value, list | tuple) else [] if value is None else [value]


OneOrMore = Annotated[list[T], BeforeValidator(_as_list)]


def check_order(low: float | None, high: float | None, names: tuple[str, str] = ("min", "max")) -> None:
    """For a section's validator: refuse a lower limit above the upper one."""
    if low is not None and high is not None and low > high:
        raise ValueError(f"{names[0]} is {low:g}, above {names[1]}, which is {high:g}. Lower one or raise the other.")


class Range(Section):
    """A section with a lower and an upper limit, either of which may be absent."""

    min: Bound | None = None
    """The lower limit, in the unit of what it limits. With null there is none."""
    max: Bound | None = None
    """The upper limit, in the unit of what it limits. With null there is none."""

    @model_validator(mode="after")
    def _limits_are_ordered(self) -> Self:
        check_order(self.min, self.max)
        return self


def validate(schema: type[S], data: Any, key: str = "") -> S:
    """`data` as a typed section, or a UserError about its first fault. `key` is the section's place in the config."""
    try:
        try:
            return schema.model_validate(data)
        except ValidationError as error:
            raise UserError(_explain(error.errors()[0], key)) from None
    except UnicodeError as error:  # pydantic cannot even report on such text
        text = ascii(getattr(error, "object", ""))
        raise UserError(f"{key or 'the config'} holds {_shown(text)}, which is not valid text. Retype it.") from None


def _explain(error: ErrorDetails, root: str) -> str:
    parts = [str(part) for part in (root, *error["loc"]) if part != "" and not str(part).startswith(("<", "[key]"))]
    key = ".".join(parts)
    context = error.get("ctx", {})
    match error["type"]:
        case "unknown_key":
            return f"{'.'.join([*parts, context['key']])} (set to {context['value']}) is not a key. {context['hint']}"
        case "missing":
            return f"{key} is missing. Give it a value."
        case "value_error":
            return f"{key}: {context['error']}" if key else str(context["error"])
        case "literal_error":
            choices = [word.strip("' ") for word in context["expected"].replace(" or ", ", ").split(",")]
            return f"{key} is {_shown(error['input'])}, which is not a choice. {suggest(error['input'], choices)}"
        case "model_type" | "dict_type":
            return f"{key} is {_shown(error['input'])}, but it should be a block of keys, like {{name: value}}."
    rule = error["msg"].split(", unable to")[0].replace("Input should", "it should")
    return f"{key} is {_shown(error['input'])}, but {rule[0].lower()}{rule[1:]}."


def _shown(value: Any) -> str:
    text = "null" if value is None else str(value).lower() if isinstance(value, bool) else str(value) or "empty"
    return text if len(text) <= 80 else text[:77] + "..."
