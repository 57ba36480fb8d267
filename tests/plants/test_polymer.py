"""The polymerisation reactor against do-mpc's published values, and against an independent scipy model."""

from loop_support import built_in, job
from pytest import approx

STATES = ["mW", "mA", "mP", "TR", "TS", "TM", "TE", "TC"]


def final(duration, *words, **inputs):
    held = (f"scenario.inputs.{name}={value}" for name, value in inputs.items())
    words = ("plant=polymer", "scenario=polymer/batch", "controller=open_loop", *words, *held)
    return job(*words, f"scenario.duration={duration}", "scenario.tolerance=1e-10").record["final"]


def test_adiabatic_temperature_at_the_start():
    plant = built_in("plant=polymer", "scenario=polymer/batch")
    assert plant.dynamics.values(plant.nominal, ["Tad"]) == approx([378.047], abs=5e-4)


def test_published_first_move_leads_to_the_published_state():
    end = final("1 sample", F=28095.757, TMin=367.467401, TCin=345.072842)
    published = [10129.943, 1084.7777, 54.99824, 361.63208, 363.27553, 365.02705, 338.66508, 338.29409]
    assert [end[name] for name in STATES] == approx(published, rel=1e-7)


def test_a_quarter_of_an_hour_at_constant_inputs():
    end = final(0.25, F=5000, TMin=353.15, TCin=353.15)
    expected = [10416.25, 604.3024, 1108.9476, 361.84768, 358.64163, 355.53097, 355.13641, 354.92750]
    assert [end[name] for name in STATES] == approx(expected, rel=1e-7)
    assert end["mW"] + end["mA"] + end["mP"] - (10000 + 853 + 26.5) == approx(end["fed"] - 300)


def test_the_same_with_the_hottest_and_fastest_reaction():
    end = final(0.25, "scenario.mismatch={dH:1235,k0:9.1}", F=5000, TMin=353.15, TCin=353.15)
    assert [end[name] for name in ("mA", "mP", "TR", "Tad")] == approx([348.946, 1364.304, 366.09473, 373.20052], 2e-7)
