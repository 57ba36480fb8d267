"""What every kind of rig offers."""

from collections.abc import Mapping


class Trouble(Exception):
    """The rig did not answer, or refused. That may pass. The message is a short cause."""


class Device:
    """It is connected once it is made. Variables have the plant's names, and values are in the rig's units."""

    def unit(self, name: str) -> str:
        """Blank if the rig does not say."""
        return ""

    def read(self, seconds: float) -> dict[str, float | str]:
        """Each variable's value, or why it has none, at this time of the run. It may raise Trouble."""
        raise NotImplementedError

    def write(self, values: Mapping[str, float]) -> dict[str, str]:
        """Returns why, for each value that was refused. It may raise Trouble."""
        raise NotImplementedError

    def close(self) -> None:
        raise NotImplementedError
