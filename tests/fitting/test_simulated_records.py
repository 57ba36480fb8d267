"""Known parameters come back from simulated records, with standard errors that mean what they say."""

import numpy as np
import pytest
from scipy.signal import lfilter

from loopwright.fitting.task import run_fit
from support import config_of, run

TRUE = {"rho_A": 23, "M": 17, "C": 4.5, "UA1_per_flow": 0.161, "UA2": 6.8}
EVAPORATOR = ["plant=evaporator", f"fit.parameters=[{','.join(TRUE)}]"]
OUTPUTS = {"L2": 0.005, "X2": 0.05, "P2": 0.2}  # noise; the last is four times what the default weights expect


@pytest.fixture(scope="module")
def evaporator():
    """A noise-free test with other parameters than the plant's, from the closed loop's own simulator."""
    steps = {"F2": 0.2, "P100": 15, "F200": 30}
    keys = [f"scenario.inputs.{name}=[{{prbs:{{amplitude:{size},interval:8}}}}]" for name, size in steps.items()]
    keys += [f"scenario.mismatch.{name}={value}" for name, value in TRUE.items()]
    result = run("plant=evaporator", "controller=open_loop", "scenario=steady", "scenario.duration=200", *keys)
    return result.trajectory[["time", *steps, "F1", *OUTPUTS]]


def fitted(record, path, *overrides):
    record.to_csv(path / "record.csv", index=False)
    return run_fit(config_of("task=fit", *EVAPORATOR, f"data.file='{path / 'record.csv'}'", *overrides))


def test_the_evaporators_parameters_are_recovered_from_the_loops_simulator(evaporator, tmp_path):
    assert fitted(evaporator, tmp_path).values == pytest.approx(TRUE, rel=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("keys", "memory", "least"),
    [
        (["fit.norm=l2"], 0, 0.9),
        (["fit.norm=l1"], 0, 0.9),
        (["fit.deadband={X2:0.05,P2:0.2}"], 0, 0.9),
        (["fit.norm=l2"], 0.7, 0.9),
    ],
)
def test_two_standard_errors_cover_the_truth_about_95_times_in_100(evaporator, tmp_path, keys, memory, least):
    """150 intervals: a true 95 % falls below 90 % once in 200 times. Errors that ignored the noise's memory would
    cover 59 % in the last case."""
    scores = []
    for seed in range(30):
        noise = lfilter([1], [1, -memory], np.random.default_rng(seed).normal(size=(len(evaporator), 3)), axis=0)
        record = evaporator.copy()
        record[list(OUTPUTS)] += noise * list(OUTPUTS.values())
        table = fitted(record, tmp_path, *keys).parameters
        scores.append((table["value"] - list(TRUE.values())) / table["std_error"])
    assert np.mean(np.abs(scores) < 1.96) >= least
    assert np.std(scores) > 0.75  # nor are they too wide


@pytest.mark.slow
@pytest.mark.parametrize(
    "keys",
    [
        ["plant=qtank"],
        ["plant=qtank", "fit.initial_state=fixed", "scenario=sim5", "fit.test.duration=1800"],
        ["plant=qtank", "fit.steady=true", "fit.parameters=[gamma1,gamma2,c13,c24]", "fit.norm=l2"],
        [*EVAPORATOR, "scenario.mismatch.M=25"],
        ["plant=penicillin", "fit.parameters={k1:12,k2:1,k3:1.5}"],
        ["plant=pendulum", "fit.parameters={s:1.1,m:0.8}", "fit.test.duration=6"],
        ["plant=column", "fit.parameters={Q_loss:0.55}", "fit.test.duration=300", "fit.initial_state=steady"],
    ],
    ids=" ".join,
)
def test_with_no_file_a_simulated_test_is_fitted_and_the_result_says_so(keys):
    result = run_fit(config_of("task=fit", *keys))
    table = result.parameters
    assert result.converged and "simulated PRBS test" in result.notes[0]
    assert (np.abs(table["value"] - table["true"]) < 4 * table["std_error"]).all()
    assert (table["std_error"] < 0.1 * table["true"].abs()).all()


def test_a_free_initial_state_keeps_a_models_hidden_constraint():
    result = run_fit(config_of("task=fit", "plant=pendulum", "fit.parameters={s:1.1}", "fit.test.duration=2"))
    np.testing.assert_allclose(np.hypot(result.trajectory["x"], result.trajectory["y"]), result.values["s"], rtol=1e-3)
