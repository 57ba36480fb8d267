"""Make an environment and install the project into it, unless that is already done for this pyproject.toml.

Usage: setup_env.py [EXTRA]. It prints the environment's folder: .venv, or one in the user's cache if the checkout is
read-only. Standard library only, since nothing else is installed yet. Every run of the command passes through this
script, so what only an installation needs is imported late.
"""

import hashlib
import os
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
_PROJECT = ("pyproject.toml", "README.md", "LICENSE", "runner", "conf", "plants")


def main(extra: str) -> Path:
    # An editable install records the checkout's place, so a moved checkout is installed again.
    wanted = hashlib.sha256((ROOT / "pyproject.toml").read_bytes() + bytes(ROOT)).hexdigest()

    def is_ready(venv: Path) -> bool:
        stamp = venv / f"installed-{extra or 'base'}"
        return (
            os.path.exists(venv / "bin" / "python") and os.path.exists(stamp) and stamp.read_bytes() == wanted.encode()
        )

    venv = ROOT / ".venv"
    if not is_ready(venv) and not all(os.access(each, os.W_OK) for each in (ROOT, venv) if each.exists()):
        venv = cache_folder() / "environments" / hashlib.sha256(bytes(ROOT)).hexdigest()[:16]
    if is_ready(venv):
        return venv
    import fcntl

    venv.mkdir(parents=True, exist_ok=True)
    with open(venv / "lock", "wb") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)  # several first runs may start at once
        if not is_ready(venv):
            print(f"Setting up {venv} (once, about a minute) ...", file=sys.stderr)
            install(venv, ROOT if venv.parent == ROOT else linked_project(venv / "project"), extra)
            for name in {extra or "base", "base"}:
                (venv / f"installed-{name}").write_bytes(wanted.encode())
    return venv


def cache_folder() -> Path:
    """The one that the program itself uses."""
    usual = "~/Library/Caches" if sys.platform == "darwin" else "~/.cache"
    return Path(os.path.expanduser(os.environ.get("XDG_CACHE_HOME") or usual)).absolute() / "loopwright"


def linked_project(folder: Path) -> Path:
    """A stand-in for a read-only checkout, since setuptools writes beside pyproject.toml."""
    folder.mkdir(exist_ok=True)
    for name in _PROJECT:
        if not (folder / name).is_symlink():
            (folder / name).symlink_to(ROOT / name)
    return folder


def install(venv: Path, project: Path, extra: str) -> None:
    """With uv if it is there. It does not read pip's settings, so where only those reach an index, pip takes over."""
    import shutil

    python, what = venv / "bin" / "python", ("--editable", f".[{extra}]" if extra else ".")
    create = (sys.executable, "-m", "venv", venv)
    if uv := shutil.which("uv"):
        with_uv = (os.path.abspath(uv), "pip", "install", "--python", python, *what)
        if not failure(project, *([] if python.exists() else [(*create, "--without-pip")]), with_uv):
            return
        print("uv could not do it. Trying pip ...", file=sys.stderr)
    has_pip = python.exists() and (venv / "bin" / "pip").exists()
    if said := failure(project, *([] if has_pip else [create]), (python, "-m", "pip", "install", *what)):
        sys.exit(f"{said}error: could not set up {venv}; the cause is above.")


def failure(folder: Path, *commands: tuple[object, ...]) -> str:
    """Run the commands in turn. Returns what the first that fails has said, or nothing."""
    import subprocess

    for command in commands:
        done = subprocess.run(list(map(str, command)), capture_output=True, cwd=folder, stdin=subprocess.DEVNULL)
        if done.returncode:
            return (done.stdout + done.stderr).decode(errors="replace") + "\n"
    return ""


if __name__ == "__main__":
    if os.name != "posix":
        sys.exit("error: on Windows, install loopwright with pip. The README has the two commands.")
    try:
        sys.stdout.buffer.write(bytes(main(sys.argv[1] if len(sys.argv) > 1 else "")) + b"\n")
    except OSError as error:
        sys.exit(f"error: could not set up the environment: {error}. Name a writable folder in XDG_CACHE_HOME.")
