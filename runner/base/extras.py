"""Libraries that only an optional extra installs."""

from importlib.util import find_spec

from .errors import UserError


def require(module: str, extra: str, purpose: str) -> None:
    """Refuse `purpose`, which reads like "plant.fmu", with the command that installs the missing `module`."""
    if find_spec(module) is None:
        raise UserError(f"{purpose} needs {module}. Install it: pip install 'loopwright[{extra}]'.")
