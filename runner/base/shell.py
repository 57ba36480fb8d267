"""Command lines as text: those that are shown for the user to type, and those that a config holds."""

import re
import shlex
import sys
from collections.abc import Iterable

_SINGLE_QUOTES = "'‘’‚‛"  # PowerShell takes the typographic ones too


def command_line(words: Iterable[str], windows: bool = sys.platform == "win32") -> str:
    """The words, quoted for this system's shell."""
    return " ".join(map(_for_windows if windows else shlex.quote, words))


def _for_windows(word: str) -> str:
    """Double quotes mean the same to cmd and PowerShell. Where no quoting does, the word is written for PowerShell."""
    if re.fullmatch(r"[\w=+:./\\-]+", word):
        return word
    if re.search('[$`%"“”„]', word):
        return "'" + re.sub(f"[{_SINGLE_QUOTES}]", r"\g<0>\g<0>", word) + "'"
    return '"' + re.sub(r"\\+\Z", r"\g<0>\g<0>", word) + '"'  # or a last backslash would escape the quote


def split_words(text: str) -> list[str]:
    """As a POSIX shell splits them, except that the backslashes of a Windows path stay."""
    quoted_or_separator = r"""'[^']*'|"(?:\\.|[^"\\])*"|(\\+)(?=[\w.])|\\."""
    return shlex.split(re.sub(quoted_or_separator, lambda match: 2 * match[1] if match[1] else match[0], text))
