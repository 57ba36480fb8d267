"""Files and keys on which fuzzing broke the reader."""

import pytest

from loopwright.base.errors import UserError
from loopwright.records import Signal, read_record
from loopwright.schema.data import DataConfig


def read(folder, text, **options):
    (path := folder / "record.txt").write_text(text)
    return read_record(path, [Signal("y")], "s", DataConfig(**options))


@pytest.mark.parametrize("sign", ["#", "%", "//"])
def test_a_bare_comment_sign_in_space_separated_text_is_a_comment(tmp_path, sign):
    assert read(tmp_path, f"{sign}\nt y\n0 5\n1 6\n{sign}\n2 7\n{sign}").values.y.tolist() == [5, 6, 7]


@pytest.mark.parametrize("options", [{"interval": 1e308}, {"scale": {"time": 1e308}}, {"scale": {"y": 1e308}}])
def test_a_conversion_that_overflows_is_refused(tmp_path, options):
    with pytest.raises(UserError, match=r"row \d: .* too large"):
        read(tmp_path, "t,y\n0,5\n1,6\n2,7\n", **options)
