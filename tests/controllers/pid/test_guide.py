"""The examples of docs/guides/pid-structures.md, as they stand there."""

import re
import shlex

import pytest

from support import ROOT, run

PAGE = (ROOT / "docs/guides/pid-structures.md").read_text(encoding="utf-8")
COMMANDS = {words[1].partition("=")[2]: words for words in map(shlex.split, re.findall(r"--config-dir my (.*)", PAGE))}
STRUCTURES = {
    "cascade": "cascade",
    "forward": "feedforward",
    "static": "feedforward",
    "decoupled": "decoupling",
    "predictor": "smith",
    "limited": "selectors",
    "scheduled": "schedule",
    "reflux_ratio": "ratio",
}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("my")
    for name, text in re.findall(r"```yaml\n# my/(\S+)\n(.*?)```", PAGE, re.DOTALL):
        (folder / name).parent.mkdir(exist_ok=True)
        (folder / name).write_text(text, encoding="utf-8")
    return folder


@pytest.mark.parametrize("name", COMMANDS)
def test_an_example_runs_with_its_structure_and_is_stable(folder, name):
    brief = ["scenario=steady", "scenario.duration=20"] if "plant=column" in COMMANDS[name] else []
    result = run(*COMMANDS[name], *brief, config_dir=folder)
    tuning = result.record["tuning"]["controller"]
    assert result.complete and tuning["stable"] and STRUCTURES[name] in tuning["scheme"]


@pytest.mark.parametrize("name", ["cascade", "forward", "static", "decoupled", "predictor"])
def test_an_example_shows_its_structure_to_advantage(folder, name):
    example, plain = (run(*COMMANDS[name], *words, config_dir=folder) for words in ([], ["controller=pid"]))
    assert example.metrics["NISE"] < 0.8 * plain.metrics["NISE"]
