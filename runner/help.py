"""`run --help`: the flags, and a line on everything there is to choose. Only YAML files are read."""

from collections.abc import Sequence
from pathlib import Path

from .base.errors import UserError
from .base.terminal import printable
from .config.source import GROUPS, config_folders, options
from .config.yaml_files import read_yaml

USAGE = """\
loopwright: which controller should run this plant, and how sure can I be?

usage: run [FLAGS] [GROUP=NAME ...] [KEY=VALUE ...]

  run plant=qtank controller=nmpc scenario=sim3
  run controller.horizon=25 plant.inputs.v1.max_move=0.2 seed=3 hydra.run.dir=out
  run -m controller=pid,lmpc,nmpc scenario=sim4 seed='range(20)'
  run task=new new.plant=surge && run --config-dir my plant=surge

flags:
  -m, --multirun    Run every combination of the values given as a,b,c or range(n), and compare them
  --config-dir DIR  Add your own plants, controllers and scenarios. The folder is code, and is trusted as code
  --from FILE       Repeat the run that saved this config.yaml; other overrides apply on top
  --cfg             Print the job's config, with every key and its value, and run nothing
  --version         Print the version
  -h, --help        Print this

keys:
  seed=0  figures=false  figure_format=[png,pdf,svg]  live=true  plan_at=[0,60]
  hydra.run.dir=DIR (hydra.sweep.dir for a sweep; by default a new folder under results/)
  plant.*  controller.*  estimator.*  scenario.*  (--cfg lists them)"""

ENDING = "exit status: 0 done, 1 a run or a check failed, 2 the request was wrong, 128 + N ended by signal N"


def help_text(config_dirs: Sequence[Path] = ()) -> str:
    folders = config_folders(config_dirs)
    blocks = [USAGE]
    for group in GROUPS:
        if files := options(folders, group):
            width = max(map(len, files))
            lines = (f"  {name:{width}}  {_description(path)}".rstrip() for name, path in files.items())
            blocks.append("\n".join([f"{group}=", *lines]))
    return printable("\n\n".join([*blocks, ENDING]))


def _description(path: Path) -> str:
    try:
        return " ".join(str(read_yaml(path).get("description") or f"({path})").split())
    except UserError as error:
        return f"(unreadable: {error})"
