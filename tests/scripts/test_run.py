"""./run and the setting up of its environment, in a copy of the scripts and with stand-ins for the installers."""

import os
import runpy
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from support import ROOT

pytestmark = pytest.mark.posix

# Both note their call, and `python -m venv` leaves a Python that prints its arguments.
UV = '#!/bin/sh\necho "uv $*" >> "$CALLS"\nexit "${UV_STATUS:-0}"\n'
PYTHON = """#!/bin/sh
case "$1 $2" in
    "-m venv") mkdir -p "$3/bin"; cp "$0" "$3/bin/python" 2>/dev/null; [ -n "$4" ] || touch "$3/bin/pip" ;;
    "-m pip") echo "pip $3 $4 $5" >> "$CALLS"; touch installed.egg-info ;;
    "-P -m") printf '%s\\n' "$@" ;;
    *) exit 1 ;;
esac
"""


def program(path, text):
    path.write_text(text)
    path.chmod(0o755)


@pytest.fixture
def checkout(tmp_path, monkeypatch):
    root, tools = tmp_path / "my checkoüt", tmp_path / "tools"
    shutil.copytree(ROOT / "scripts", root / "scripts")
    for name in ("run", "pyproject.toml"):
        shutil.copy(ROOT / name, root)
    tools.mkdir()
    for name in ("dirname", "readlink", "mkdir", "cp", "touch"):
        (tools / name).symlink_to(shutil.which(name))
    program(tools / "stand-in", PYTHON)
    for name, value in {"PATH": tools, "CALLS": tmp_path / "calls", "XDG_CACHE_HOME": tmp_path / "cache"}.items():
        monkeypatch.setenv(name, str(value))
    monkeypatch.setenv("PYTHON", sys.executable)
    monkeypatch.setattr(sys, "executable", str(tools / "stand-in"))
    return root.resolve()


def set_up(checkout, extra=""):
    return runpy.run_path(str(checkout / "scripts/setup_env.py"))["main"](extra)


def calls():
    return Path(os.environ["CALLS"]).read_text().splitlines()


def test_run_works_through_a_chain_of_symlinks_and_hands_its_words_on(checkout, tmp_path):
    set_up(checkout)
    (tmp_path / "bin").mkdir()
    (tmp_path / "bin/relative").symlink_to(f"../{checkout.name}/run")
    (tmp_path / "absolute").symlink_to(tmp_path / "bin/relative")
    done = subprocess.run(["./absolute", "a b", "*"], cwd=tmp_path, capture_output=True, text=True)
    assert (done.stdout.splitlines(), done.stderr) == (["-P", "-m", "loopwright", "a b", "*"], "")


def test_it_installs_once_for_each_extra_and_again_when_the_project_changes(checkout):
    for extra in ("", "", "dev", "dev", ""):
        assert set_up(checkout, extra) == checkout / ".venv"
    (checkout / "pyproject.toml").write_text("changed")
    set_up(checkout)
    assert calls() == [f"pip install --editable {what}" for what in (".", ".[dev]", ".")]


@pytest.mark.parametrize(("status", "then"), [("0", []), ("2", ["pip install --editable ."])])
def test_uv_is_used_if_it_is_there_and_pip_if_that_fails(status, then, checkout, tmp_path, monkeypatch):
    program(tmp_path / "tools/uv", UV)
    monkeypatch.setenv("UV_STATUS", status)
    set_up(checkout)
    assert calls() == [f"uv pip install --python {checkout}/.venv/bin/python --editable .", *then]
    assert (checkout / ".venv/bin/pip").exists() == bool(then)


def test_without_a_python_uv_is_asked_for_one_and_else_the_user(checkout, tmp_path, monkeypatch):
    monkeypatch.delenv("PYTHON")
    done = subprocess.run([checkout / "run"], capture_output=True, text=True)
    assert done.returncode == 2 and "needs Python 3.11 to 3.13" in done.stderr
    program(tmp_path / "tools/uv", UV)
    subprocess.run([checkout / "scripts/setup"], check=True)
    assert "--python >=3.11,<3.14" in calls()[0]


def test_a_read_only_checkout_gets_its_environment_in_the_cache_and_stays_untouched(checkout, tmp_path, monkeypatch):
    before = set(checkout.rglob("*"))
    monkeypatch.setattr(
        os, "access", lambda path, _: not Path(path).is_relative_to(checkout)
    )  # root may write anywhere
    venv = set_up(checkout)
    assert venv.is_relative_to(tmp_path / "cache/loopwright") and set_up(checkout) == venv
    assert set(checkout.rglob("*")) == before and len(calls()) == 1
    assert (venv / "project/pyproject.toml").samefile(checkout / "pyproject.toml")


def test_a_read_only_checkout_uses_the_environment_that_its_owner_has_made(checkout, monkeypatch):
    set_up(checkout)
    monkeypatch.setattr(os, "access", lambda *_: False)
    assert set_up(checkout) == checkout / ".venv"
