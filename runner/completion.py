"""Completion of flags, groups, options and keys. Each shell's script passes the line to the one completer here.

The scripts name this Python by its path. They never call the word being completed, since `./run` may be any project's.
"""

import os
import re
import shlex
import sys
from collections.abc import Sequence
from itertools import pairwise
from pathlib import Path

from .base.errors import UserError, suggest
from .config.catalogue import chosen_blocks, own_groups
from .config.source import GROUPS, config_folders, options

_FLAGS = ("--multirun", "--config-dir", "--from", "--cfg", "--completion", "--version", "--help")
_FOLDER_FLAGS = ("--config-dir", "-cd")
_PATH_FLAGS = (*_FOLDER_FLAGS, "--from", "--config-path", "-cp", "--config-name", "-cn")
_HYDRA_KEYS = ("hydra.run.dir=", "hydra.sweep.dir=", "hydra/launcher=")
_OPEN_ENDS = ("=", ".")  # after these the word goes on, so no space follows

_SCRIPTS = {
    "bash": """\
_loopwright() {
    local word
    COMPREPLY=()
    while IFS= read -r word; do COMPREPLY+=("$word"); done < <(
        LOOPWRIGHT_LINE="${COMP_LINE:0:COMP_POINT}" LOOPWRIGHT_WORD="$2" @PYTHON@ --complete bash 2>/dev/null
    )
}
complete -o nospace -o default -F _loopwright run loopwright""",
    "zsh": """\
(( $+functions[compdef] )) || { autoload -Uz compinit && compinit }
_loopwright() {
    local line="${words[1,CURRENT-1]} $PREFIX"
    local -a found
    found=(${(f)"$(LOOPWRIGHT_LINE=$line @PYTHON@ --complete zsh 2>/dev/null)"})
    if (( $#found )); then
        compadd -S '' -- ${(M)found:#*[=.]}
        compadd -- ${found:#*[=.]}
    else
        compset -P 1 '*='
        _files
    fi
}
compdef _loopwright run loopwright""",
    "fish": """\
function __loopwright
    set -lx LOOPWRIGHT_LINE (commandline -cp | string collect)
    set -l found (@PYTHON@ --complete fish 2>/dev/null)
    if set -q found[1]
        printf '%s\\n' $found
    else
        __fish_complete_path (commandline -ct)
    end
end
complete -c run -c loopwright -f -a '(__loopwright)'""",
    "powershell": """\
Register-ArgumentCompleter -Native -CommandName run, run.exe, loopwright, loopwright.exe -ScriptBlock {
    param($word, $command, $cursor)
    $length = $cursor - $command.Extent.StartOffset
    $env:LOOPWRIGHT_LINE = $command.Extent.Text.PadRight($length).Substring(0, $length)
    $found = & @PYTHON@ --complete powershell 2>$null
    Remove-Item Env:LOOPWRIGHT_LINE
    $found | Where-Object { $_ } | ForEach-Object { [System.Management.Automation.CompletionResult]::new($_) }
}""",
}


def script(shell: str) -> str:
    """What the shell must evaluate, once, to complete our words."""
    if shell not in _SCRIPTS:
        raise UserError(f"--completion {shell}: there is no script for that shell. {suggest(shell, _SCRIPTS)}")
    python = _in_powershell_quotes(sys.executable) if shell == "powershell" else shlex.quote(sys.executable)
    return _SCRIPTS[shell].replace("@PYTHON@", f"{python} -P -m loopwright")


def answer(shell: str) -> str:
    """The completions of the line that the shell's script has put in the environment, one to a line."""
    words = split_line(os.environ.get("LOOPWRIGHT_LINE", ""), shell)
    found = [each for each in completions(words[1:-1], words[-1]) if each.isprintable()]
    if shell == "bash":  # it replaces only what follows the last `=` or `:`, and quotes nothing by itself
        typed = split_line(os.environ.get("LOOPWRIGHT_WORD", ""), shell)[-1]
        tails = [re.sub(r"[^\w=.,/+-]", r"\\\g<0>", each[len(words[-1]) - len(typed) :]) for each in found]
        found = [tail if each.endswith(_OPEN_ENDS) else f"{tail} " for each, tail in zip(found, tails, strict=True)]
    elif shell == "powershell":
        found = [each if re.fullmatch(r"[\w=.,/+-]+", each) else _in_powershell_quotes(each) for each in found]
    return "".join(f"{each}\n" for each in found)


def _in_powershell_quotes(text: str) -> str:
    return "'" + re.sub("['‘’‚‛]", r"\g<0>\g<0>", text) + "'"


def split_line(line: str, shell: str) -> list[str]:
    """The words of a line that is still being typed. The last may be empty, or in quotes that are not closed."""
    end = "\0"
    for closing in ("", "'", '"'):
        lexer = shlex.shlex(line + end + closing, posix=True)
        lexer.whitespace_split, lexer.commenters = True, ""
        lexer.escape = "`" if shell == "powershell" else "\\"
        try:
            return [word.removesuffix(end) for word in lexer]
        except ValueError:
            continue
    return [""]


def completions(before: Sequence[str], word: str) -> list[str]:
    """Whole words that begin with `word`. Where there are none, the shell offers files."""
    return [each for each in dict.fromkeys(_candidates(before, word)) if each.startswith(word)]


def _candidates(before: Sequence[str], word: str) -> Sequence[str]:
    previous = before[-1] if before else ""
    if previous in _PATH_FLAGS:
        return []
    if previous == "--completion":
        return list(_SCRIPTS)
    if word.startswith("-"):
        return _FLAGS
    folders = _folders(before)
    key, is_set, value = word.partition("=")
    if is_set:
        earlier = value[: value.rfind(",") + 1]  # of a sweep's values
        values = [each for each in _values(folders, before, key) if each not in earlier.split(",")]
        return [f"{key}={earlier}{each}" for each in values]
    words = _keys(folders, before, word)
    if previous in ("--help", "-h"):
        return [*(each.rstrip("=.") for each in words if not each.startswith("hydra")), "keys"]
    return words


def _folders(words: Sequence[str]) -> list[Path]:
    named = [value for flag, value in pairwise(words) if flag in _FOLDER_FLAGS]
    named += [value for flag, _, value in (word.partition("=") for word in words) if flag in _FOLDER_FLAGS]
    paths = [Path(os.path.expanduser(os.path.expandvars(name))) for name in named if name]
    return config_folders([path for path in paths if os.path.isdir(path)])


def _values(folders: Sequence[Path], before: Sequence[str], key: str) -> list[str]:
    if key in (*GROUPS, "hydra/launcher") or key in own_groups(folders):
        return list(options(folders, key))
    from .schema.keys import key_at  # late, since the schemas take longer to load than all the rest

    found = key_at(key.split("."), chosen_blocks(folders, before))
    return found.choices if found else []


def _keys(folders: Sequence[Path], before: Sequence[str], word: str) -> list[str]:
    from .schema.keys import key_at, keys_under

    *path, _ = word.split(".")
    files = chosen_blocks(folders, before) if path else {}
    words = [*(f"{group}=" for group in (*GROUPS, *own_groups(folders))), *_HYDRA_KEYS]
    if block := key_at(path, files):
        for name, key in keys_under(block, path, files).items():
            dotted = ".".join([*path, name])
            if key.takes_value:
                words.append(f"{dotted}=")
            if (key.section or key.per_name) and dotted != "task":  # a task is only chosen by name
                words.append(f"{dotted}.")
    return words
