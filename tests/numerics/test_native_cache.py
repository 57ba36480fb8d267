"""Compiled code belongs to the compiler that made it, and is used only if it is whole."""

import ctypes
import shutil
import sys

import pytest

from loopwright.numerics import compilers
from loopwright.numerics.native import built
from support import cli

needs_cc = pytest.mark.skipif(sys.platform == "win32" or not shutil.which("cc"), reason="there is no cc")


def twice(number):
    return built("twice", "int twice(int n) { return 2 * n; }", (), lambda path: ctypes.CDLL(str(path))).twice(number)


@needs_cc
def test_each_compiler_builds_its_own_code_once(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    for name in "ab":
        (tmp_path / name).write_text(f'#!/bin/sh\nprintf {name} >> "{tmp_path}/calls"\nexec cc "$@"\n')
        (tmp_path / name).chmod(0o755)
    for name in "abab":
        monkeypatch.setenv("CC", str(tmp_path / name))
        assert twice(3) == 6
    assert (tmp_path / "calls").read_text() == "ab"


@needs_cc
def test_a_damaged_library_is_built_again(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "first"))
    twice(1)
    shutil.copytree(tmp_path / "first", tmp_path / "second")
    (library,) = (tmp_path / "second").rglob("*.so")
    library.write_bytes(library.read_bytes()[:5000])
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "second"))
    assert twice(2) == 4


@needs_cc
def test_ziglang_takes_over_from_a_broken_compiler_and_says_so_only_when_it_compiles(tmp_path, monkeypatch, capsys):
    real, package = shutil.which("cc"), tmp_path / "ziglang"
    package.mkdir()
    (package / "__init__.py").touch()
    scripts = {
        tmp_path / "cc": f'printf c >> "{tmp_path}/calls"; exit 1',
        package / "zig": f'printf z >> "{tmp_path}/calls"; shift 4; exec {real} "$@"',
    }
    for path, line in scripts.items():
        path.write_text(f"#!/bin/sh\n{line}\n")
        path.chmod(0o755)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setenv("PATH", str(tmp_path), prepend=":")
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    monkeypatch.delenv("CC", raising=False)
    for notices in (1, 0):
        compilers._announce_zig.cache_clear()
        assert twice(4) == 8
        assert capsys.readouterr().err.count("can take a few minutes") == notices
    assert (tmp_path / "calls").read_text() == "cz"


def test_without_a_compiler_the_user_is_told_once_what_one_would_gain(tmp_path, monkeypatch, capsys):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    monkeypatch.delenv("CC", raising=False)
    monkeypatch.setattr("loopwright.numerics.native.compilers", tuple)
    monkeypatch.setattr("loopwright.base.cache._told", set())
    assert [built(name, "", (), str) for name in "ab"] == [None, None]
    (line,) = capsys.readouterr().err.splitlines()
    assert "times as fast" in line and "loopwright[compiler]" in line


@pytest.mark.slow
def test_a_sweep_tells_of_a_missing_compiler_itself_and_the_next_command_does_not(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    monkeypatch.setenv("CC", "no-such-compiler")
    short = ("controller=pid", "scenario.duration=10", "figures=false")
    first = cli("-m", *short, "report.figures=false", "sweep.workers=1", cwd=tmp_path)
    second = cli(*short, cwd=tmp_path)
    assert [(done.returncode, done.stderr.count("CC names no-such")) for done in (first, second)] == [(0, 1), (0, 0)]
