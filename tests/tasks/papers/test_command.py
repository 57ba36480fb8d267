import shutil

import pandas as pd
import pytest

from loopwright.cli import main
from loopwright.config.compose import Composer
from loopwright.schema.paper import PaperConfig
from loopwright.tasks.papers.experiments import plan
from loopwright.tasks.papers.selection import select
from support import ROOT, shared_data

PAPER = """
description: A <b>paper</b> of my own
experiments:
  rest: plant=qtank controller=open_loop scenario=steady scenario.duration=10
claims:
  level: {says: "=cmd() <script>", value: 'rest.final["h1"]', published: 12.52085, tolerance: 0.001}
  high: {says: The level is high, value: 'rest.final["h1"]', above: 10}
  wrong: {says: A misprint, value: 'rest.final["h2"]', published: 21.65, tolerance: 1%, reason: Digits swapped.}
reported:
  time: {says: A time, value: rest.solve_time_mean, published: "1"}
tables:
  scores: {title: Scores, experiments: rest}
figures:
  levels: {title: Levels, draw: 'overlay({"at $rest$": rest}, ["h1", "v1"])'}
  private: {title: Private, draw: 'overlay({"rest": rest}, ["h2"])', stored: false}
"""


def paper(folder, *words, name="mine"):
    """The exit status and claims.csv. One output folder serves a test's runs, so finished jobs are reused."""
    fixed = ["--config-dir", str(folder / "my"), f"paper={name}", f"hydra.run.dir={folder / 'out'}", "sweep.workers=1"]
    status = main([*fixed, *words])
    path = folder / "out" / "claims.csv"
    return status, pd.read_csv(path, index_col="claim") if path.exists() else None


@pytest.fixture(scope="module")
def stored_once(tmp_path_factory):
    folder = tmp_path_factory.mktemp("paper")
    (folder / "my" / "paper").mkdir(parents=True)
    (folder / "my" / "paper" / "mine.yaml").write_text(PAPER)
    assert paper(folder, f"paper.stored={folder / 'results' / 'paper'}", "paper.update=true")[0] == 0
    return folder


@pytest.fixture
def folder(stored_once, tmp_path, monkeypatch):
    shutil.copytree(stored_once, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("CI", raising=False)
    return tmp_path


def edit(path, old, new):
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new))


def test_a_users_paper_gets_its_verdicts_and_its_text_stays_text(folder):
    status, claims = paper(folder)
    assert status == 0
    assert list(claims.verdict) == ["reproduced", "reproduced", "differs"]
    assert claims.reason["wrong"] == "Digits swapped."
    assert claims.says["level"].startswith("'=")
    for page in ("out/report.html", "results/paper/mine.md"):
        assert "&lt;script&gt;" in (folder / page).read_text()
    assert (folder / "results/paper/mine/levels.png").stat().st_size > 5000
    assert [(folder / place / "mine/private.png").exists() for place in ("out", "results/paper")] == [True, False]


def test_a_caveat_stands_beside_its_verdict_and_in_the_tally(folder):
    edit(folder / "my/paper/mine.yaml", "above: 10}", "above: 10, caveat: assumed}")
    edit(folder / "my/paper/mine.yaml", "swapped.}", "swapped., caveat: not_in_paper}")
    status, claims = paper(folder, "figures=false")
    assert (status, claims.caveat.fillna("").tolist()) == (0, ["", "assumed", "not_in_paper"])
    page = (folder / "out/mine.md").read_text()
    assert "2 reproduced (1 of them assumed), 1 differ (1 of them not in the paper), 0 not run" in page
    assert "| reproduced (assumed) |" in page
    assert "| differs (not in the paper) |" in page


def test_results_stored_without_the_caveat_column_are_still_checked(folder):
    path = folder / "results/paper/claims.csv"
    pd.read_csv(path, dtype=str).drop(columns="caveat").to_csv(path, index=False)
    assert paper(folder, "figures=false")[0] == 0
    edit(path, "differs", "reproduced")
    assert paper(folder, "figures=false")[0] == 1


def test_a_changed_plant_parameter_turns_a_verdict_and_fails_the_check(folder, capsys):
    before = (folder / "results/paper/claims.csv").read_bytes()
    status, claims = paper(folder, "plant.parameters.c13=0.06", "figures=false")
    assert (status, claims.verdict["level"], claims.verdict["high"]) == (1, "differs", "reproduced")
    messages = capsys.readouterr().err
    assert "level was reproduced" in messages
    assert "high is 13.8042, not within 2% of the stored 12.520" in messages  # 12.52085 (0.063 / 0.06)²
    assert (folder / "results/paper/claims.csv").read_bytes() == before


def test_a_score_that_has_moved_and_a_dropped_claim_fail_the_check(folder, capsys):
    scores = pd.read_csv(folder / "results/paper/scores.csv")
    scores.assign(obtained=0.5).to_csv(folder / "results/paper/scores.csv", index=False)
    edit(folder / "my/paper/mine.yaml", "  high:", "  # high:")
    assert paper(folder, "figures=false")[0] == 1
    messages = capsys.readouterr().err
    assert "not within 2% of the stored 0.5" in messages
    assert "high is stored, but no longer made" in messages


def test_a_failed_experiment_gives_not_run_and_leaves_the_stored_results(folder):
    edit(folder / "my/paper/mine.yaml", "scenario.duration=10", "plant.inputs.v1.nominal=6")
    status, claims = paper(folder, "paper.update=true")
    assert (status, set(claims.verdict)) == (1, {"not_run"})
    assert "outside its limits" in claims.reason["level"]
    assert "not_run" not in (folder / "results/paper/claims.csv").read_text()


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("rest.solve_time_mean", "rset.solve_time_mean", "Did you mean rest?"),
        ("rest.solve_time_mean", "rest.solve_time_men", "Did you mean solve_time_mean?"),
        ("rest.solve_time_mean", "rest.", "is not an expression"),
        ("controller=open_loop", "controler=open_loop", "experiment rest: controler"),
        ("tolerance: 0.001", "tolerence: 0.001", "Did you mean tolerance?"),
        ("description:", "include: mine\ndescription:", "includes itself"),
    ],
)
def test_a_faulty_paper_is_refused_with_the_way_out(folder, capsys, old, new, message):
    edit(folder / "my/paper/mine.yaml", old, new)
    assert paper(folder, "figures=false")[0] == 2
    assert message in capsys.readouterr().err


@pytest.mark.parametrize(("ci", "expected"), [("", 0), ("true", 1)])
def test_without_the_record_the_rest_is_run_and_only_ci_fails(folder, monkeypatch, capsys, ci, expected):
    monkeypatch.setenv("LOOPWRIGHT_DATA", str(folder / "nowhere"))
    monkeypatch.setenv("CI", ci)
    status, claims = paper(folder, "paper.only=[table4_l1,equation13]", name="hedengren2014")
    assert (status, claims.verdict["table4_l1.km"], claims.verdict["equation13"]) == (expected, "not_run", "reproduced")
    assert "data.download=true" in capsys.readouterr().err


def test_the_collinear_pair_of_the_squared_error_fit_differs_without_the_prior_model(folder, monkeypatch):
    monkeypatch.setenv("LOOPWRIGHT_DATA", str(shared_data("prbs360.csv").parent))
    _, claims = paper(folder, "paper.only=table4*", name="hedengren2014")
    differing = ["table4_squared.km", "table4_squared.kb", "table4_squared_prior.c24"]  # 0.0597 against 0.0582
    assert list(claims.index[claims.verdict != "reproduced"]) == differing


def test_the_shipped_results_notice_a_changed_evaporator(folder, capsys):
    words = (f"paper.stored={ROOT / 'results' / 'paper'}", "paper.only=table1")
    assert paper(folder, *words, name="cao_alseyab")[0] == 0
    status, claims = paper(folder, *words, "plant.parameters.UA2=7", name="cao_alseyab")
    assert (status, claims.verdict["table1.F200"]) == (1, "differs")
    assert "table1.F200 was reproduced" in capsys.readouterr().err


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "claim", "switched_off"),
    [
        ("lozano2016", "batch_one_step", "controller.correction=none"),
        ("lozano2016", "car_travel_time", "controller.constraints.effort.max=4"),
        ("lozano2016", "car_travel_time", "controller.constraints.off_rail=null"),
        ("hedengren2014", "squared_error_drifts", "scenario.corruption.h1={at:1200,outlier:10}"),
    ],
)
def test_a_shipped_claim_differs_without_what_it_is_about(tmp_path, monkeypatch, name, claim, switched_off):
    if name == "hedengren2014":
        monkeypatch.setenv("LOOPWRIGHT_DATA", str(shared_data("prbs360.csv").parent))
    monkeypatch.chdir(tmp_path)
    (tmp_path / "my" / "paper").mkdir(parents=True)
    status, claims = paper(tmp_path, f"paper.only={claim}", switched_off, "figures=false", name=name)
    assert (status, claims.verdict[claim]) == (1, "differs")


def test_every_shipped_experiment_composes(monkeypatch, tmp_path):
    monkeypatch.setenv("LOOPWRIGHT_DATA", str(tmp_path))
    composer = Composer()
    papers = select(composer, composer.block(PaperConfig, "paper", ["paper=all"]))
    assert {each.name for each in papers} == set(composer.options("paper")) - {"all"}
    for each in papers:
        assert all(done.planned or "record" in done.trouble for done in plan(composer, each, [], False).values())
