"""How a variable of the plant is found in an FMU or on a rig."""

from typing import Any, Self

from pydantic import model_validator

from .base import Number, Section


class Link(Section):
    """The other side's variable. A plain name stands for `{name: ...}`."""

    name: str
    """Its name in the FMU, or its node on the rig."""
    scale: Number | None = None
    """The plant's value is `scale` times the other side's, plus `offset`. With both null, the two units decide."""
    offset: Number | None = None
    """What is added after `scale`, in the plant's unit."""

    @model_validator(mode="before")
    @classmethod
    def _plain_text_is_a_name(cls, data: Any) -> Any:
        return {"name": data} if isinstance(data, str) else data

    @model_validator(mode="after")
    def _can_be_inverted(self) -> Self:
        if self.scale == 0:
            raise ValueError("scale is 0, so every value would be the same. Give the factor between the two units.")
        return self
