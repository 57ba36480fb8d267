"""The commands of the README and the tutorials, read from the pages and run in order, in an empty folder."""

import re
import shlex
import shutil
from datetime import datetime, timedelta

import numpy as np
import pandas as pd
import pytest

from loopwright.cli import main
from support import ROOT

pytestmark = pytest.mark.slow

# The least that still goes through every stage.
SHORT_RUN = ["scenario.duration=20 samples", "figures=false"]
SHORT_SWEEP = [*SHORT_RUN, "report.figures=false"]
SHORT_VERDICT = [*SHORT_RUN, "tune.trials=2", "tune.seeds=1", "tune.scoring_seeds=2"]


def shortening(words):
    if "task=compare" in words:
        return SHORT_VERDICT
    if "--help" in words or any(word.startswith("task=") for word in words):
        return []
    return SHORT_SWEEP if "-m" in words else SHORT_RUN[:1]


def follow(page, folder):
    """Save each YAML block that names its file, run each command, and look for each file that the text mentions."""
    text = (ROOT / page).read_text(encoding="utf-8")
    for language, block in re.findall(r"```(\w+)\n(.*?)```", text, re.DOTALL):
        if language == "yaml":
            path = folder / re.match(r"# (\S+)", block)[1]
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_text(block, encoding="utf-8")
        for program, *words in (shlex.split(line, comments=True) for line in block.splitlines() if language == "sh"):
            assert program in ("run", "pip")
            if program == "run":
                assert main([*words, *shortening(words)]) == 0, words
    mentioned = re.findall(r"`(\w+/[\w/]+\.(?:html|png|yaml|py))`", text)
    assert mentioned and [name for name in mentioned if not (folder / name).is_file()] == []


def write_historians_export(path):
    """A valve with the gain 0.9 and a flow with -0.25, each through a lag and a dead time, every 10 s."""
    valve = np.repeat([42, 47, 42, 37, 45, 42], 60)
    flow = np.repeat([118, 126, 118, 112], 90)
    heating, cooling = np.zeros(360), np.zeros(360)
    for k in range(6, 360):
        heating[k] = 0.9 * heating[k - 1] + 0.1 * 0.9 * (valve[k - 6] - 42)
        cooling[k] = 0.8 * cooling[k - 1] + 0.2 * -0.25 * (flow[k - 3] - 118)
    temperature = 71.5 + heating + cooling + np.random.default_rng(0).normal(0, 0.05, 360)
    lines = ["Trend export;;;;", "", "Timestamp;TIC-201.PV;TIC-201.OP;FI-204.PV;TIC-201.MODE", ";°C;%;m³/h;"]
    for k in range(360):
        stamp = datetime(2026, 3, 17, 8) + timedelta(seconds=10 * k)
        reading = "Bad Input" if k == 100 else f"{temperature[k]:.2f}".replace(".", ",")
        lines.append(f"{stamp:%d.%m.%Y %H:%M:%S};{reading};{valve[k]};{flow[k]};MAN")
    path.write_text("\n".join(lines), encoding="cp1252", newline="\r\n")


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return tmp_path


def test_the_readme_leads_from_an_export_to_a_verdict(folder, capsys):
    write_historians_export(folder / "step test.csv")
    follow("README.md", folder)
    assert re.search(r"next: (.*)", capsys.readouterr().out)[1] in (ROOT / "README.md").read_text(encoding="utf-8")
    found = pd.read_csv(folder / "model/parameters.csv").set_index("name")["value"]
    assert found["K_TIC_201_PV_TIC_201_OP"] == pytest.approx(0.9, rel=0.02)
    assert pd.read_csv(folder / "verdict/verdict.csv")["recommended"].sum() == 1


def test_the_readme_gives_windows_the_same_first_command():
    text = (ROOT / "README.md").read_text(encoding="utf-8")
    assert (
        re.search(r"^py .*-m loopwright (.*)", text, re.MULTILINE)[1] == re.search(r"^run (.*)", text, re.MULTILINE)[1]
    )


def test_the_tutorial_from_a_step_test(folder):
    shutil.copy(ROOT / "examples/records/dryer.csv", folder)
    follow("docs/tutorials/step-test.md", folder)


def test_the_tutorial_from_equations(folder):
    follow("docs/tutorials/equations.md", folder)
