"""Run the named benchmarks, or all of them, and print their Markdown."""

import argparse
import ast
import os
import subprocess
import sys
from pathlib import Path

from .timing import ONE_THREAD, machine

FOLDER = Path(__file__).parent


def available() -> list[str]:
    """The modules here that define `main`, found without importing them."""
    return [
        path.stem
        for path in sorted(FOLDER.glob("[!_]*.py"))
        if any(
            isinstance(node, ast.FunctionDef) and node.name == "main"
            for node in ast.parse(path.read_text(encoding="utf-8")).body
        )
    ]


def succeeds(name: str) -> bool:
    """Run one benchmark in a fresh process, so that none profits from another's imports and caches."""
    command = [sys.executable, "-c", f"from benchmarks.{name} import main; main()"]
    return subprocess.run(command, cwd=FOLDER.parent, env=os.environ | ONE_THREAD, check=False).returncode == 0


def main() -> int:
    known = available()
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"any of: {', '.join(known)}")
    names = parser.parse_args().names or known
    if unknown := [name for name in names if name not in known]:
        parser.error(f"{unknown[0]} is not a benchmark. Choose from: {', '.join(known)}.")

    print(f"Measured on {machine()}.\n", flush=True)
    failed = []
    for name in names:
        if not succeeds(name):
            failed.append(name)
        print(flush=True)
    if failed:
        print(f"error: these benchmarks failed: {', '.join(failed)}", file=sys.stderr)
    return 1 if failed else 0


if __name__ == "__main__":
    sys.exit(main())
