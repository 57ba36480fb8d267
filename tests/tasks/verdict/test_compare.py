"""`task=compare` from end to end, on short tests of a lag."""

import json
import shlex

import numpy as np
import pandas as pd
import pytest
from lag_support import PLANTS

import loopwright as lw
from loopwright.cli import main
from loopwright.config.request import Request
from loopwright.tasks.verdict.field import field_of
from support import ROOT

pytestmark = pytest.mark.filterwarnings("ignore:.*(has not converged|is left out for)")

SHORT = ("plant=lag", "plant.period=15", "tune.seeds=2", "tune.scoring_seeds=6", "sweep.workers=1")
FEW = (*SHORT, "tune.trials=9")


def compare(*keys, **options):
    return lw.compare(*keys, config_dir=PLANTS, **options)


@pytest.fixture(scope="module")
def plain(tmp_path_factory):
    return compare(*SHORT, "report.title='<b>R&D</b>'", folder=tmp_path_factory.mktemp("plain"))


def test_a_plain_lag_gets_a_pid_after_searches_that_converge(plain):
    verdict = pd.read_csv(plain.folder / "verdict.csv")
    assert list(verdict)[:2] == ["controller", "recommended"]
    assert verdict.controller.tolist() == ["open_loop", "pid", "pid_advanced", "lmpc"]
    assert verdict.recommended.tolist() == [False, True, False, False]
    assert plain.warnings == [] and plain.answer.count(". ") == 2
    assert verdict.error_removed.tolist() == pytest.approx((1 - verdict.NISE / verdict.NISE[0]).tolist())


def test_the_chosen_tunings_spend_the_same_activity_and_are_robust(plain):
    chosen = plain.trials.query("chosen")
    allowed = json.loads((plain.folder / "compare.json").read_text())["activity"]
    assert chosen.tuning_NISdU.between(0.85 * allowed, allowed).all() and (chosen.peak_sensitivity <= 2).all()
    assert chosen.strain.between(1, 3).all() and plain.trials.strain.max() > 3


@pytest.mark.parametrize("name", ["pid", "lmpc"])
def test_a_tuned_file_gives_the_reported_scores_on_the_drawn_plants(plain, name):
    errors = json.loads((plain.folder / "compare.json").read_text())["errors"]["mixed"]
    keys = [word for word in shlex.split(plain.commands[name]) if "=" in word]
    runs = [lw.run(*keys, *errors, seed=seed, config_dir=[PLANTS, plain.folder / "conf"]) for seed in range(6)]
    scores, row = [run.metrics["NISE"] for run in runs], plain.verdict.set_index("controller").loc[name]
    assert (np.mean(scores), max(scores)) == pytest.approx((row.NISE, row.NISE_worst_tenth))
    assert len({run.record["true_parameters"]["input_gain.u"] for run in runs}) == 6


def test_the_stress_test_brackets_the_gain_at_which_the_loop_fails(plain):
    bearable = plain.findings.stress["pid"].more_gain
    keys = [word for word in shlex.split(plain.commands["pid"]) if "=" in word]
    nominal, held, failed = (
        lw.run(*keys, f"scenario.input_gain={gain}", config_dir=[PLANTS, plain.folder / "conf"]).metrics
        for gain in (1, bearable.holds, bearable.fails)
    )
    ratios = [max(metrics[score] / nominal[score] for score in ("NISE", "NISdU")) for metrics in (held, failed)]
    assert ratios[0] <= 4 < ratios[1]


def test_the_page_opens_with_the_answer_and_keeps_a_title_as_text(plain):
    page = (plain.folder / "report.html").read_text()
    assert "&lt;b&gt;R&amp;D" in page and "<b>" not in page
    assert page.index("so use the simplest, pid") < page.index("<img") < page.index("<table") < page.index("<pre>")


def test_a_comparison_goes_on_from_its_finished_jobs_to_the_same_verdict(plain):
    before = (plain.folder / "verdict.csv").read_text()
    *kept, lost = sorted((plain.folder / "jobs").glob("*lmpc*seed1000000*/job.json"))
    stamps = [path.stat().st_mtime_ns for path in kept]
    lost.unlink()
    assert main(["--config-dir", str(PLANTS), "task=compare", *SHORT, f"hydra.run.dir={plain.folder}"]) == 0
    assert (plain.folder / "verdict.csv").read_text() == before
    assert [path.stat().st_mtime_ns for path in kept] == stamps and lost.is_file()


def test_copies_of_one_controller_show_no_clear_difference_and_more_seeds_are_added_on_request():
    result = compare(*FEW, "controller=pid", "controller.name=a,b", "sweep.precision=0.5")
    assert result.answer.startswith("There is no clear difference") and result.recommended == "a"
    assert result.verdict.runs.tolist() == [20] * 3


@pytest.mark.slow
def test_a_lead_that_comes_from_preview_is_put_down_to_it():
    result = compare(*FEW, "controller=pid,lmpc", "scenario=sim1,sim3")
    shares = {each.name: each.share.mean for each in result.findings.explanation.abilities}
    assert result.recommended == "lmpc" and "without preview" in result.answer
    assert shares["preview"] > 0.7 and shares["feedforward"] == shares["constraint handling"] == 0
    assert sum(shares.values()) == pytest.approx(1)
    assert "preview of setpoints" in repr(result) and "NISE by scenario" in repr(result)


def test_a_controller_that_ignores_a_limit_is_ruled_out_although_its_error_is_lower():
    exact = ("compare.gain_error=0", "compare.lag_error=0", "compare.dead_time_error=0")
    result = compare(*FEW, *exact, "controller=pid,lmpc", "scenario=sim2", "plant.outputs.y.max=2.5")
    pid, lmpc = (result.verdict.set_index("controller").loc[name] for name in ("pid", "lmpc"))
    assert pid.NISE < lmpc.NISE and pid.barred.startswith("breaks a limit") and lmpc.recommended
    assert "one simulated plant with no error in the model" in result.answer


def test_the_tune_function_gives_each_controllers_trials():
    result = lw.tune(*FEW, controller=["pid", "lmpc"], scenario="sim3", config_dir=PLANTS)
    assert result.trials.value_counts("controller").to_dict() == {"pid": 9, "lmpc": 9}


def field(*overrides, folder=PLANTS):
    request = Request(("task=compare", *overrides), (folder,))
    return field_of(request, request.composer())


@pytest.mark.parametrize(
    ("overrides", "names"),
    [
        (("plant=qtank",), ["pid", "pid_advanced", "lmpc", "nmpc"]),
        (("plant=wood_berry",), ["pid", "pid_advanced", "lmpc"]),
        (("plant=wood_berry", "controller=rti"), ["pid", "pid_advanced", "lmpc", "rti"]),
        (("controller=open_loop,lmpc,rti",), ["lmpc", "rti"]),
    ],
)
def test_the_field_has_nmpc_only_for_a_nonlinear_plant_and_takes_the_users_choice(overrides, names):
    assert [study.name for study in field(*overrides).studies] == names


@pytest.mark.parametrize(
    ("overrides", "wording"),
    [
        ((), "with gains off by up to 20 %, up to 0.3 s more lag and up to 0.3 s more dead time"),
        (
            ("plant.inputs.u.dead_time=10", "compare.gain_error=0", "compare.lag_error=0"),
            "with up to 2 s more dead time",
        ),
        (("plant.uncertainty.tau.std_error=1",), "with parameters drawn from the model's uncertainty"),
        (("scenario.mismatch.tau=6", "compare.lag_error=2"), "with the mismatch that was given and up to 2 s more lag"),
    ],
)
def test_the_true_plants_come_from_the_scenario_or_the_uncertainty_or_else_from_stated_errors(overrides, wording):
    assert field("plant=lag", *overrides).tests[0].wording == wording


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        (("plant=qtank,evaporator",), "judges one plant"),
        (("plant=penicillin",), "Scenarios that fit: penicillin/batch"),
        (("controller=open_loop", "controller.name=a,b"), "Name another controller"),
        (("scenario.input_gain=2", "compare.gain_error=0.1"), "both set the same error"),
        (("seed=3",), "tune.search_seed"),
    ],
)
def test_what_cannot_be_compared_is_refused(overrides, message):
    with pytest.raises(lw.UserError, match=message):
        lw.compare(*overrides, config_dir=ROOT / "examples")
