"""Words and saved configs that no one means, as a fuzzer finds them. Each gets a message."""

import pytest

from loopwright.base.errors import UserError
from loopwright.config.compose import Composer
from loopwright.config.request import Request
from loopwright.config.saved import config_of_saved
from loopwright.sweeps.grid import expand
from support import config_of

LONG = "9" * 5000


@pytest.mark.parametrize(
    "word",
    [
        f"seed={LONG}",
        f"seed=range({LONG[:400]})",
        "seed=range(nan)",
        "scenario=glob([1])",
        "=glob(*)",
        "paper.0=\udcff",
        "new.controller=\udcff",
    ],
    ids=lambda word: ascii(word[:20]),
)
def test_an_odd_word_of_a_sweep_is_refused(word):
    with pytest.raises(UserError):
        expand(Composer(), [word])


@pytest.mark.parametrize("word", ["hydra.run.dir=${plant}", "hydra/launcher=[[]]", "+hydra/launcher=" + "x" * 300])
def test_an_odd_word_for_hydra_is_refused(word):
    with pytest.raises(UserError):
        Request((word,)).folder(config_of())


@pytest.mark.parametrize("keys", [{"controller": "pid"}, {"estimator": [1]}, {"defaults": "\ud800"}], ids=ascii)
def test_a_damaged_saved_config_is_refused(keys):
    with pytest.raises(UserError):
        config_of_saved(config_of().saved() | keys)
