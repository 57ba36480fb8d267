import json

import numpy as np
import pandas as pd
import pytest
from scipy.signal import tf2ss

from loopwright.model.analysis import invariant_zeros
from loopwright.model.linear import Linear
from loopwright.tasks.inspect.inspection import inspect_plant
from support import ROOT, cli, config_of

OWN = ROOT / "tests/configs/feedback"
FILES = ("poles.png", "step_responses.png", "margins.png", "sensitivity.csv", "config.yaml")


def inspected(*overrides):
    return inspect_plant([config_of("task=inspect", "controller=pid", *overrides, config_dir=OWN)])


@pytest.fixture(scope="module")
def tank(tmp_path_factory):
    folder = tmp_path_factory.mktemp("inspect") / "out"
    done = cli("task=inspect", "plant=qtank_nmp", f"hydra.run.dir={folder}")
    assert (done.returncode, done.stderr) == (0, "")
    return done.stdout, json.loads((folder / "inspect.json").read_text()), folder


def test_the_tanks_poles_zeros_and_relative_gain_meet_their_closed_forms(tank):
    record = tank[1]
    levels = np.array([entry["value"] for entry in record["variables"]["states"].values()])
    lags = np.array([28 / 0.063, 32 / 0.0582] * 2) * np.sqrt(2 * levels / 981)
    coupling = (1 - 0.43) * (1 - 0.34) / (0.43 * 0.34)
    zeros = np.roots([lags[2] * lags[3], lags[2] + lags[3], 1 - coupling])
    assert [pole["time_constant"] for pole in record["poles"]] == pytest.approx(sorted(lags, reverse=True))
    assert [zero["real"] for zero in record["zeros"]] == pytest.approx(sorted(zeros, reverse=True))
    assert [zero["remark"] for zero in record["zeros"]] == ["non-minimum phase", ""]
    assert record["relative_gains"]["h1"]["v1"] == pytest.approx(1 / (1 - coupling))
    assert record["gains"]["h1"]["d1"] == pytest.approx(lags[0] / 28)


def test_the_command_shows_the_tunings_and_leaves_its_files(tank):
    shown, _, folder = tank
    assert all(title in shown for title in ("Steady state", "controller=pid", "controller=nmpc", "estimator=ekf"))
    assert all((folder / name).stat().st_size for name in FILES)
    table = pd.read_csv(folder / "step_responses.csv")
    final = table[(table.cause == "d1") & (table.output == "h1")].change.iloc[-1]
    flow = (0.43 + 0.66) * (3 * 3.444 - 0.81)
    assert final == pytest.approx(((flow + 0.5) ** 2 - flow**2) / (0.063**2 * 2 * 981), rel=1e-3)


def test_an_integrating_level_has_infinite_gains_and_the_other_outputs_keep_theirs():
    record = inspected("plant=evaporator").record
    assert [pole["real"] for pole in record["poles"]] == pytest.approx([0, -0.0558, -0.1], abs=1e-4)
    assert record["gains"]["L2"]["F2"] == -np.inf
    assert record["gains"]["X2"] == pytest.approx(
        {"F2": -25 / 2, "P100": 0, "F200": 0, "F1": 5 / 2, "X1": 10 / 2, "T1": 0, "T200": 0}
    )


def test_a_discrete_linear_model_has_its_poles_in_the_z_plane_and_equals_its_linearisation():
    result = inspected("plant=stock")
    assert [pole["real"] for pole in result.record["poles"]] == pytest.approx([0.95, 0, 0], abs=1e-6)
    assert result.record["gains"]["level"] == pytest.approx({"order": 20, "demand": -20})
    assert result.responses.change.to_numpy() == pytest.approx(result.responses.linear_change.to_numpy())


def test_an_unstable_pole_is_marked_and_a_refused_tuning_gives_its_reason():
    shown = str(inspected("plant=cart", "plant.parameters.growth=0.5"))
    assert all(words in shown for words in ("unstable", "integrator", "refused: controller=pid"))


def test_zeros_of_a_tall_system_are_those_that_its_outputs_share():
    numerators = [np.poly([2, -3]), np.poly([2, -7])]
    A, B, C, _ = tf2ss(numerators, np.poly([-1, -4, -5, -6]))
    assert invariant_zeros(Linear.of(A, B, C, discrete=False)) == pytest.approx([2])


def test_a_long_chain_of_lags_has_no_zeros_from_round_off():
    A, B, C, _ = tf2ss([1], np.poly(-np.linspace(0.5, 2, 7)))
    turn = np.linalg.qr(np.random.default_rng(0).normal(size=(7, 7)))[0]
    assert invariant_zeros(Linear.of(turn.T @ A @ turn, turn.T @ B, C @ turn, discrete=False)).size == 0


def test_a_key_that_inspect_does_not_read_is_refused(tmp_path):
    done = cli("task=inspect", "seed=3", cwd=tmp_path)
    assert done.returncode == 2
    assert "seed has no effect" in done.stderr


def test_dead_times_are_listed_and_are_in_both_responses():
    inspection = inspected("plant=wood_berry", "controller=rti")
    assert inspection.record["dead_times"]["xB"] == pytest.approx({"R": 7, "S": 3, "F": 3.4})
    assert "zeros" not in inspection.record
    assert inspection.record["tunings"]["controller=rti"]["lead"] == 1
    rows = inspection.responses.query("cause == 'F' and output == 'xB'")
    exact = 0.2 * 4.9 * (1 - np.exp(-np.maximum(rows.time - 3.4, 0) / 13.2))
    assert rows[["change", "linear_change"]].to_numpy() == pytest.approx(np.c_[exact, exact], abs=1e-7)
