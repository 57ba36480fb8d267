"""Compiled code belongs to the compiler that made it."""

import shutil

import casadi as ca
import pytest

from loopwright.numerics.native import compiled


@pytest.mark.skipif(shutil.which("cc") is None, reason="there is no C compiler")
def test_each_compiler_builds_its_own_code_once(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    for name in "ab":
        (tmp_path / name).write_text(f'#!/bin/sh\nprintf {name} >> "{tmp_path}/calls"\nexec cc "$@"\n')
        (tmp_path / name).chmod(0o755)
    x = ca.SX.sym("x")
    for name in "abab":
        monkeypatch.setenv("CC", str(tmp_path / name))
        assert compiled([ca.Function("twice", [x], [2 * x])])[0](3) == 6
    assert (tmp_path / "calls").read_text() == "ab"
