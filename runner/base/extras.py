"""Libraries that only an optional extra installs."""

from importlib.util import find_spec

from .errors import UserError
from .shell import command_line


def install_command(extra: str) -> str:
    return command_line(["pip", "install", f"loopwright[{extra}]"])


def require(module: str, extra: str, purpose: str) -> None:
    """Refuse `purpose`, which reads like "plant.fmu", with the command that installs the missing `module`."""
    if find_spec(module) is None:
        raise UserError(f"{purpose} needs {module}. Install it: {install_command(extra)}.")
