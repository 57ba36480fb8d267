"""The command line. Exit status: 0 done, 1 a run or a check failed, 2 the request was wrong, 128 + N signal N."""

import argparse
import os
import sys
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import NoReturn

from .base.collector import freeze_libraries, take_over
from .base.errors import RunError, UserError, suggest
from .base.interrupts import INTERRUPTED, interrupt_status, interruption
from .base.terminal import note, prepare_streams

_CFG_JOB = {("--cfg", "job"), ("-c", "job")}
_THREAD_VARIABLES = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise UserError(f"{message}. See run --help.")


def parse(words: Sequence[str]) -> argparse.Namespace:
    """Flags may stand anywhere among the overrides."""
    parser = _Parser(add_help=False, allow_abbrev=False)
    flags = [
        parser.add_argument("-m", "--multirun", action="store_true"),
        parser.add_argument("--config-dir", "-cd", action="append", type=_path, default=[]),
        parser.add_argument("--from", dest="saved", type=_path),
        parser.add_argument("--config-path", "-cp", type=_path),
        parser.add_argument("--config-name", "-cn"),
        parser.add_argument("--cfg", "-c", action="store_true"),
        parser.add_argument("--completion"),
        parser.add_argument("--version", action="store_true"),
        parser.add_argument("--help", "-h", action="store_true"),
    ]
    parser.add_argument("--complete")  # only the scripts of --completion call it
    # Hydra spells it `--cfg job`.
    words = [word for before, word in zip(["", *words], words, strict=False) if (before, word) not in _CFG_JOB]
    arguments, overrides = parser.parse_known_args(words)
    for word in overrides:
        if word.startswith("-"):
            names = [name for flag in flags for name in flag.option_strings if name.startswith("--")]
            hint = f"A setting has no dashes: {word.lstrip('-')}." if "=" in word else suggest(word, names)
            raise UserError(f"{word} is not a flag. {hint}")
    arguments.overrides = tuple(overrides)
    return arguments


def _path(text: str) -> Path:
    return Path(text).expanduser()


def _saved_config(arguments: argparse.Namespace) -> Path | None:
    if arguments.config_path is None and arguments.config_name is None:
        return arguments.saved
    if arguments.saved is not None:
        raise UserError("--from and --config-path or --config-name both name a config to start from. Keep one.")
    name = arguments.config_name or "config"
    folder = arguments.config_path or next(iter(arguments.config_dir), Path())
    return folder / (name if name.endswith((".yaml", ".yml")) else f"{name}.yaml")


def execute(words: Sequence[str]) -> int:
    arguments = parse(words)
    if arguments.version:
        from importlib.metadata import version

        print(f"loopwright {version('loopwright')}")
        return 0
    if arguments.help:
        from .help import help_text

        print(help_text(arguments.config_dir, arguments.overrides))
        return 0
    if arguments.completion is not None:
        from .completion import script

        print(script(arguments.completion))
        return 0
    if arguments.complete is not None:
        from .completion import answer

        print(answer(arguments.complete), end="")
        return 0
    from .config.request import Request
    from .tasks.driver import command

    request = Request(arguments.overrides, tuple(arguments.config_dir), _saved_config(arguments), arguments.multirun)
    if arguments.cfg:
        from .config.saved import saved_text

        if request.multirun:
            raise UserError("--cfg shows the config of one job. Leave out -m, and give each key one value.")
        if hasattr(sys.stdout, "reconfigure"):
            sys.stdout.reconfigure(encoding="utf-8")  # it is a YAML file, whatever the locale
        print(saved_text(request.composer().config(request.overrides)), end="")
        return 0
    return command(request)


def main(words: Sequence[str] | None = None) -> int:
    if words is None:  # it was started as a program
        take_over()
    for name in _THREAD_VARIABLES:  # before NumPy loads; a sweep's workers inherit them
        os.environ.setdefault(name, os.environ.get("OMP_NUM_THREADS", "1"))
    prepare_streams()
    try:
        with warnings.catch_warnings(action=None if sys.warnoptions else "ignore"):
            status = execute(sys.argv[1:] if words is None else words)
        sys.stdout.flush()
    except (UserError, RunError) as error:
        note(str(error), "error")
        return 2 if isinstance(error, UserError) else 1
    except BrokenPipeError:  # as in `run --help | head`
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    except MemoryError:
        note("out of memory. Shorten controller.horizon or scenario.duration, or run fewer jobs at once.", "error")
        return 1
    except (KeyboardInterrupt, RuntimeError, SystemError) as error:
        if not _is_interrupt(error):
            raise
        note(f"{interruption()}.", "stopped")
        status = INTERRUPTED
    freeze_libraries()
    return interrupt_status() if status == INTERRUPTED else status


def _is_interrupt(error: BaseException) -> bool:
    """CasADi passes Ctrl-C on as an error of its own."""
    return any("KeyboardInterrupt" in repr(link) for link in (error, error.__cause__, error.__context__))
