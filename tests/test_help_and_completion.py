"""`run --help`, and the Tab key."""

import os
import select
import shutil
import subprocess
import sys

import pytest

from loopwright.base.errors import UserError
from loopwright.completion import completions, script, split_line
from loopwright.config.compose import Composer
from loopwright.config.source import GROUPS
from loopwright.help import help_text
from loopwright.schema.descriptions import descriptions
from loopwright.schema.pid import PidConfig
from support import config_of


@pytest.fixture
def mine(tmp_path):
    files = {
        "plant/surge.yaml": "description: My tank\ninputs: {inflow: {max: 2}}",
        "plant/surge_big.yaml": "defaults: [surge, _self_]\ninputs: {drain: {}}",
        "plant/odd $(name).yaml": "defaults: ['odd $(name)']",
        "plant/broken.yaml": "a: [",
        "controller/careful.yaml": "defaults: [pid, _self_]\nrule: amigo",
        "experiment/monday.yaml": "description: The first trial",
        "data/notes.yaml": "a: 1",
    }
    for name, text in files.items():
        (path := tmp_path / "my files" / name).parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text)
    return tmp_path / "my files"


def test_help_stays_a_screen_long_with_a_hundred_plants_and_names_the_users_first(mine):
    for number in range(100):
        (mine / "plant" / f"unit_{number}.yaml").write_text("description: One of many")
    lines = help_text([mine]).splitlines()
    assert len(lines) <= 38 and max(map(len, lines)) <= 100
    assert "surge_big" in next(line for line in lines if line.startswith("  plant="))
    assert any(f"({len(Composer([mine]).options('plant'))} in all)" in line for line in lines)


@pytest.mark.parametrize("group", GROUPS)
def test_help_on_a_group_describes_every_option_and_each_has_its_keys(group):
    names = list(Composer().options(group))
    assert set(names) <= {line.split()[0] for line in help_text([], [group]).splitlines() if len(line.split()) > 2}
    for name in names:
        assert len(help_text([], [f"{group}={name}"]).splitlines()) > 5


def test_help_on_an_option_gives_the_keys_of_its_kind_and_what_its_file_sets(mine):
    text = " ".join(help_text([mine], ["controller=careful"]).split())
    assert all(f"controller.{key}" in text and said in text for key, said in descriptions(PidConfig).items())
    assert "in the file: amigo" in text and "controller.horizon" not in text
    assert "Names: inflow, drain" in help_text([mine], ["plant=surge_big", "plant.inputs"])
    assert "The first trial" in help_text([mine], ["experiment"]) and "unreadable" in help_text([mine], ["plant"])


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["plants"], "Did you mean plant?"),
        (["plant=qtnak"], "Did you mean qtank?"),
        (["controller=pid", "controller.horizon"], "not a key of controller=pid"),
    ],
)
def test_an_unknown_topic_is_refused_with_the_nearest(words, message):
    with pytest.raises(UserError, match=message):
        help_text([], words)


@pytest.mark.parametrize(
    ("line", "expected"),
    [
        ("--con", ["--config-dir"]),
        ("contr", ["controller=", "controller."]),
        ("plant=su", ["plant=surge", "plant=surge_big"]),
        ("-m controller=pid,pi", ["controller=pid,pid_advanced"]),
        ("controller.control_h", ["controller.control_horizon="]),
        ("controller=pid controller.control_h", []),
        ("controller=careful controller.rule=z", ["controller.rule=ziegler_nichols"]),
        ("plant=surge_big plant.inputs.", ["plant.inputs.inflow.", "plant.inputs.drain."]),
        ("plant.inputs.v1.max_", ["plant.inputs.v1.max_move="]),
        ("plant.tuning.mpc.horizo", ["plant.tuning.mpc.horizon="]),
        ("scenario.setpoints.h", ["scenario.setpoints.h1=", "scenario.setpoints.h2="]),
        ("figures=", ["figures=true", "figures=false"]),
        ("figure_format=p", ["figure_format=png", "figure_format=pdf"]),
        ("experiment=", ["experiment=monday"]),
        ("dat", ["data."]),
        ("--help est", ["estimator"]),
        ("--from ", []),
        ("plant=broken plant.inputs.", []),
        ("'plant=odd $(name)' plant.inputs.", []),
        ("'plant=od", ["plant=odd $(name)"]),
    ],
)
def test_completions(mine, line, expected):
    *before, word = split_line(f"--config-dir '{mine}' {line}", "bash")
    assert completions(before, word) == expected


def test_every_key_of_a_jobs_config_can_be_completed():
    def leaves(block, path):
        for name, value in block.items():
            yield from leaves(value, f"{path}{name}.") if isinstance(value, dict) and value else [path + name]

    for key in leaves({key: config_of().saved()[key] for key in ("controller", "estimator", "seed")}, ""):
        assert {f"{key}=", f"{key}."} & set(completions([], key)), key


def test_a_windows_path_keeps_its_backslashes():
    assert split_line(r'run -cd "C:\my files" -cd .\b pl', "powershell")[2:] == [r"C:\my files", "-cd", r".\b", "pl"]


@pytest.mark.parametrize(
    ("words", "unused"),
    [
        (["--help"], {"pydantic"}),
        (["--complete", "zsh"], {"pydantic"}),
        (["--help", "controller=nmpc"], set()),
    ],
)
def test_help_and_completion_load_no_slow_library(words, unused):
    slow = unused | {"casadi", "do_mpc", "hydra", "pandas", "matplotlib"}
    code = f"import sys, loopwright.cli as c; sys.exit(c.main({words}) or sorted({slow} & set(sys.modules)) or 0)"
    environment = os.environ | {"LOOPWRIGHT_LINE": "run controller=nm"}
    done = subprocess.run([sys.executable, "-P", "-c", code], capture_output=True, text=True, env=environment)
    assert (done.returncode, done.stderr) == (0, "") and "nmpc" in done.stdout


SHELLS = {
    "bash": (["--norc", "--noprofile", "-i"], 'run() { printf "<%s>" "$@" >>words; echo >>words; }'),
    "zsh": (["-f", "-i"], 'run() { printf "<%s>" "$@" >>words; echo >>words; }'),
    "fish": (["--no-config", "-i"], 'function run; printf "<%s>" $argv >>words; echo >>words; end'),
}


@pytest.mark.slow
@pytest.mark.parametrize("shell", SHELLS)
def test_the_tab_key_in_a_real_shell(shell, mine):
    if not shutil.which(shell) or os.name != "posix":
        pytest.skip(f"needs {shell}")
    typed = {
        "controller=open_\tscenario=stea\t": "<controller=open_loop><scenario=steady>",
        "plant.inp\tv1\tmax_\t3": "<plant.inputs.v1.max_move=3>",
        "-m controller=pid,lm\t": "<-m><controller=pid,lmpc>",
        "--config-dir my\t plant=od\t": "<--config-dir><my files/><plant=odd $(name)>",
    }
    flags, stand_in = SHELLS[shell]
    (mine.parent / "setup").write_text(f"{stand_in}\n{script(shell)}\n")
    keyboard, terminal = os.openpty()
    environment = os.environ | {"HOME": str(mine.parent), "TERM": "dumb", "INPUTRC": os.devnull}
    streams = dict.fromkeys(("stdin", "stdout", "stderr"), terminal)
    # Opening the terminal in a new session makes it the controlling one, without which fish will not start.
    command = ["sh", "-c", 'exec "$@" <"$0"', os.ttyname(terminal), shell, *flags]
    with subprocess.Popen(command, cwd=mine.parent, env=environment, start_new_session=True, **streams) as process:
        os.write(keyboard, "".join(["source ./setup\n", *(f"run {keys}\n" for keys in typed), "exit\n"]).encode())
        for _ in range(600):
            if process.poll() is None and select.select([keyboard], [], [], 0.2)[0]:
                os.read(keyboard, 1 << 16)
        process.kill()
    os.close(keyboard), os.close(terminal)
    assert (mine.parent / "words").read_text().replace("files>", "files/>").splitlines() == list(typed.values())
