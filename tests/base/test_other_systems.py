"""What differs on Windows: quoting, paths, encodings, and files that another program holds."""

import ntpath
import os
import shlex
import subprocess
import sys
from pathlib import Path, PureWindowsPath

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from loopwright.base import digest, files
from loopwright.base.cache import cache_folder, note_once
from loopwright.base.shell import command_line, split_words
from loopwright.config.adapter.grammar import parse_override
from loopwright.config.source import config_file
from loopwright.schema.paper import Experiment

PATHS = [
    r"C:\data\test.csv",
    r"C:\Program Files (x86)\(old)\Prüfstand 2\a.csv",
    r"C:\Users\O'Brien\RUNNER~1\a.csv",
    r"\\server\share\a.csv",
    "D:\\résultats\\",
    r"..\runs\new",
    r"données\essai 1.csv",
    "/home/zoë/step tests/a.csv",
]


@pytest.mark.parametrize("path", PATHS)
def test_a_path_is_read_as_typed_alone_in_a_list_and_in_a_sweep(path):
    assert parse_override(f"data.file={path}").value == path
    assert parse_override(f"report.folders=[{path}, other,2]").value == [path, "other", 2]
    swept = parse_override(f"data.file=other,{path}").swept_values([])
    assert [parse_override(f"data.file={text}").value for text in swept] == ["other", path]


@pytest.mark.parametrize(
    ("word", "written"),
    [
        (r"results\Büro", r"results\Büro"),
        ("controller=pid,lmpc", '"controller=pid,lmpc"'),
        ("a&b c's", '"a&b c\'s"'),
        ("C:\\a b\\", '"C:\\a b\\\\"'),
        ("it's $(calc)", "'it''s $(calc)'"),
        ("", '""'),
    ],
)
def test_a_command_for_windows_keeps_each_word_as_text(word, written):
    assert command_line(["run", word], windows=True) == f"run {written}"


@settings(derandomize=True, deadline=None, max_examples=200)
@given(st.lists(st.text("a.\\ '\"$[é", max_size=6), max_size=3))
def test_a_posix_command_splits_into_its_words(words):
    assert split_words(command_line(words, windows=False)) == words


def test_an_experiment_keeps_the_backslashes_of_paths_and_a_shells_escapes():
    words = [r"data.file=C:\data\1.csv", r"a=\\server\share\.x"]
    assert Experiment(run=" ".join(words)).run == words
    escaped = r"""x=\[1,2\] label=a\ b c="d \"e\"" f='g\h'"""
    assert split_words(escaped) == shlex.split(escaped)


def test_libraries_are_told_from_the_users_files_by_windows_paths(monkeypatch):
    monkeypatch.setattr(digest, "normcase", ntpath.normcase)
    monkeypatch.setattr(digest, "sep", "\\")
    monkeypatch.setattr(digest.sysconfig, "get_path", lambda _: r"C:\Python\Lib")
    monkeypatch.setattr(digest, "_libraries", digest._libraries.__wrapped__)
    assert digest.is_library(r"c:\python\lib\json\decoder.py")
    assert digest.is_library(PureWindowsPath(r"D:\env\Lib\site-packages\numpy\__init__.py"))
    assert not digest.is_library(r"C:\Python\Library of mine\plant.py")


def test_a_saved_job_is_known_by_any_spelling_under_which_a_disk_finds_it(tmp_path):
    (tmp_path / "config.YAML").write_text("task: {kind: fit}")
    assert config_file(tmp_path, "config") is None


def test_a_folder_on_another_drive_is_named_in_full(monkeypatch):
    monkeypatch.setattr(files, "Path", PureWindowsPath)
    monkeypatch.setattr(files.os.path, "relpath", ntpath.relpath)
    found = [files.relative_path(PureWindowsPath(rf"{drive}:\a\jobs\b"), PureWindowsPath(r"C:\a")) for drive in "CD"]
    monkeypatch.undo()
    assert found == ["jobs/b", "D:/a/jobs/b"]


@pytest.mark.parametrize(("chosen", "expected"), [("", "NISΔU °C".encode()), ("cp1252", b"NIS?U \xb0C")])
def test_a_pipe_gets_utf_8_unless_the_user_has_chosen_an_encoding(chosen, expected):
    code = "import loopwright.cli as c; c.execute = lambda _: print('NIS\\u0394U \\xb0C') or 0; c.main()"
    ascii_locale = {"LC_ALL": "C", "PYTHONCOERCECLOCALE": "0", "PYTHONUTF8": "0", "PYTHONIOENCODING": chosen}
    done = subprocess.run([sys.executable, "-c", code], env=os.environ | ascii_locale, capture_output=True)
    assert done.stdout.strip() == expected


def test_a_file_that_a_spreadsheet_holds_stays_and_the_new_one_lies_beside_it(tmp_path, hold, capsys):
    files.write_text(path := tmp_path / "summary.csv", "old")
    hold(path)
    files.write_text(path, "new")
    files.discard(path)
    (beside,) = set(tmp_path.iterdir()) - {path}
    assert (path.read_text(), beside.read_text(), beside.suffix) == ("old", "new", ".csv")
    said = capsys.readouterr().err
    assert f"out of date. The new one is {beside.name}" in said and "could not be removed" in said


def test_a_file_that_is_held_for_a_moment_is_replaced(tmp_path, hold, monkeypatch, capsys):
    files.write_text(path := tmp_path / "summary.csv", "old")
    let_go = hold(path)
    monkeypatch.setattr(files.time, "sleep", lambda _: let_go())
    files.write_text(path, "new")
    assert [each.read_text() for each in tmp_path.iterdir()] == ["new"] and not capsys.readouterr().err


def test_the_lock_of_a_crashed_run_keeps_nobody_out_and_no_lock_is_left(tmp_path):
    code = "import os, sys, pathlib, loopwright.base.files as f; f.claim(pathlib.Path(sys.argv[1])); os._exit(3)"
    assert subprocess.run([sys.executable, "-c", code, tmp_path]).returncode == 3
    with files.output_folder(tmp_path, ""):
        pass
    assert not list(tmp_path.iterdir())


def test_the_cache_is_in_the_systems_usual_place(monkeypatch):
    monkeypatch.delenv("XDG_CACHE_HOME")
    usual = {"win32": "AppData/Local/loopwright/Cache", "darwin": "Library/Caches/loopwright"}
    assert cache_folder() == Path.home() / usual.get(sys.platform, ".cache/loopwright")


@pytest.mark.parametrize(("cache", "count"), [("cache", 1), ("a file", 2)])
def test_a_note_for_once_comes_again_in_another_process_only_without_a_cache(
    cache, count, tmp_path, monkeypatch, capsys
):
    (tmp_path / "a file").touch()
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / cache))
    for _ in range(2):
        monkeypatch.setattr("loopwright.base.cache._told", set())
        note_once("hello")
        note_once("hello")
    assert capsys.readouterr().err == "note: hello\n" * count
