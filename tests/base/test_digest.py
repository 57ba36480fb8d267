"""The files that are known to matter before any of the user's code runs."""

import hashlib
import os

import pytest

from loopwright.base.digest import MISSING, code_files, file_digest, named_files


def imported(folder, text):
    files = {"model": text, "helper": "import deep", "deep": "", "plots": "import model", "bare/part": ""}
    files |= {"lib/__init__": "", "lib/heat": "from . import steam", "lib/steam": "", "lib/unused": ""}
    for name, content in files.items():
        (folder / name).parent.mkdir(exist_ok=True)
        (folder / f"{name}.py").write_text(content)
    return {path.relative_to(folder).with_suffix("").as_posix() for path in code_files(f"{folder}/model.py:build")}


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("import os, helper as h", {"helper", "deep"}),
        ("def build():\n    from helper import GAIN", {"helper", "deep"}),
        ("from lib.heat import (\n    area,\n)", {"lib/__init__", "lib/heat", "lib/steam"}),
        ("from lib import steam", {"lib/__init__", "lib/steam"}),
        ("import bare.part", {"bare/part"}),
        ("# import helper\nimport numpy", set()),
        ("import (", set()),
    ],
)
def test_the_code_is_the_named_file_and_what_it_imports_from_its_folder(tmp_path, text, expected):
    assert imported(tmp_path, text) == {"model", *expected}


def test_a_built_in_plant_has_its_own_modules_and_no_library():
    names = {path.stem for path in code_files("loopwright.plants.large:build")}
    assert names - {"__init__"} == {"large", "large_model"}


def test_an_edit_that_keeps_the_size_and_the_time_stamp_changes_the_digest(tmp_path):
    path = tmp_path / "gain.txt"
    for text in (b"1", b"2"):
        path.write_bytes(text)
        os.utime(path, (0, 0))
        assert file_digest(path) == hashlib.sha256(text).hexdigest()


@pytest.mark.posix
def test_a_pipe_is_left_unread(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    assert file_digest(tmp_path / "pipe") == MISSING


def test_only_text_that_names_a_file_counts_among_arguments(tmp_path):
    (tmp_path / "table.csv").touch()
    arguments = {"tables": [{"a": str(tmp_path / "table.csv")}], "form": "x" * 5000, "odd": "\0", "n": 1, "in": "."}
    assert list(named_files(arguments)) == [tmp_path / "table.csv"]
