import textwrap

import pytest


@pytest.fixture
def my(tmp_path):
    """Writes files into a user's config folder, and returns the folder."""

    def write(files):
        for name, text in files.items():
            path = tmp_path / "my" / name
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_text(textwrap.dedent(text).lstrip("\n"), encoding="utf-8")
        return tmp_path / "my"

    return write
