"""`task=new`: working files in the user's folder, to edit."""

import os
from pathlib import Path

from ..base.errors import UserError
from ..base.files import write_text
from ..base.shell import command_line
from ..config.request import Request
from .task import PARTS, Call, Task

TEMPLATES = Path(__file__).parent / "templates"
DEFAULT_FOLDER = Path("my")


def run(call: Call) -> list[str]:
    """Returns the lines to print."""
    request = call.request
    # The folder that --config-dir names may be the one to make.
    new = Request(request.overrides).composer().config(request.overrides).new
    folder = Path(new.dir).expanduser() if new.dir else next(iter(request.config_dirs), DEFAULT_FOLDER)
    names = {group: name for group in PARTS if (name := getattr(new, group))}
    if not names:
        raise UserError(f"task=new needs a name. Add one or more of {', '.join(f'new.{g}=NAME' for g in PARTS)}.")

    files = {}
    for group, name in names.items():
        for suffix in (".yaml", ".yml", ".py"):
            path, template = folder / group / f"{name}{suffix}", TEMPLATES / f"{group}{suffix}"
            if os.path.lexists(path):
                raise UserError(
                    f"new.{group} is {name}, but {path} exists and is never overwritten. Pick another name."
                )
            if template.exists():
                files[path] = template.read_text(encoding="utf-8").replace("NAME.py", f"{name}.py")
    for path, text in files.items():
        write_text(path, text)
    words = ["run", "--config-dir", str(folder), *(f"{group}={name}" for group, name in names.items())]
    return [*(f"wrote {path}" for path in files), f"try it: {command_line(words)}"]


def show(lines: list[str]) -> int:
    print(*lines, sep="\n")
    return 0


_REFUSED = {
    **dict.fromkeys(PARTS, "Write new.{given}."),
    **{f"{group}.*": "Leave it out." for group in PARTS},
    "hydra.run.dir": "Set new.dir.",
}
TASK = Task(run, show, refuses=_REFUSED)
