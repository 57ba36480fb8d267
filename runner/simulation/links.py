"""Between the plant's units and those of an FMU or a rig."""

from typing import NamedTuple

from ..base import units
from ..base.errors import UserError
from ..base.warnings import warn
from ..schema.link import Link

_DIMENSIONLESS = ("1", "-")


class Scaling(NamedTuple):
    """The plant's value is `scale` times the other side's, plus `offset`."""

    scale: float = 1.0
    offset: float = 0.0

    def to_plant(self, value: float) -> float:
        return self.scale * value + self.offset

    def from_plant(self, value: float) -> float:
        return (value - self.offset) / self.scale


def stated_scaling(link: Link | None) -> Scaling | None:
    if link is None or (link.scale is None and link.offset is None):
        return None
    return Scaling(link.scale or 1.0, link.offset or 0.0)


def scaling_of_units(own: str, other: str, key: str, side: str, is_difference: bool = False) -> Scaling:
    """From the `other` side's unit to the plant's `own`. `key` is where the user can state it; its end is the name."""
    if not own or not other or units.tidy(own) == units.tidy(other):
        return Scaling()
    said = f"{key.rpartition('.')[2]} is in {own} in the plant and in {other} in {side}"
    given, wanted = ("fraction" if units.tidy(unit) in _DIMENSIONLESS else unit for unit in (other, own))
    if units.parse(given) is None or units.parse(wanted) is None:
        warn(
            "unknown_units",
            f"{said}. These units could not be compared, so its values pass as they are. Give {key} a name and a "
            "scale, which may be 1.",
        )
        return Scaling()
    if (found := units.conversion(given, wanted)) is None:
        raise UserError(f"{said}, which measure different things. Correct its unit, or give {key} a name and a scale.")
    return Scaling(found[0], 0.0 if is_difference else found[1])
