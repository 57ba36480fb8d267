"""The `plant.fmu` block."""

from typing import Annotated, Literal

from pydantic import Discriminator, Tag

from .base import NonNegative, Number, Positive, Section
from .link import Link

Value = Annotated[
    Annotated[Number, Tag("<number>")] | Annotated[bool, Tag("<flag>")] | Annotated[str, Tag("<text>")],
    Discriminator(lambda value: {bool: "<flag>", str: "<text>"}.get(type(value), "<number>")),
]


class FmuConfig(Section):
    file: str
    """The FMU, of FMI 2 or 3. It is a program, and runs with your rights."""
    interface: Literal["co_simulation", "model_exchange"] | None = None
    """Whether the FMU integrates itself, or is integrated to `scenario.tolerance`. Null takes `co_simulation` if the
    FMU offers it."""
    variables: dict[str, Link | None] = {}
    """The FMU's variable for a variable or parameter of the plant, where the names differ. Null keeps the two apart
    although they have one name. The FMU must have every input, and every output and measurement or else every state."""
    parameters: dict[str, Value] = {}
    """Values for the FMU's parameters, by its names and in its units. They win over `plant.parameters`, and the
    controllers do not know them."""
    start: dict[str, Value] = {}
    """Start values for the FMU's states and for the inputs that the plant lacks, by its names and in its units. They
    win over the plant's nominal state."""
    warm_up: NonNegative | None = None
    """How long the FMU runs at the nominal inputs before time 0, in the plant's time unit, rounded up to whole samples.
    Null takes 0, but for a plant with no equations `task=identify` finds the time in which the FMU comes to rest."""
    step: Positive | None = None
    """The longest step of the FMU, in the plant's time unit. Null takes the sample time, or the FMU's own step if it
    can take no other."""
    time_unit: str | None = None
    """The unit of the FMU's clock. Null takes the one that the FMU states, or else seconds."""
    has_dead_times: bool = False
    """Whether the FMU has in itself the `dead_time` of the plant's inputs, disturbances and sensors. If not, they are
    added to it."""
    max_size: Positive = 1000.0
    """The most that the archive may unpack to, in MB."""
