"""The course of a comparison: search, score, rank, stress and explain."""

from dataclasses import dataclass

from ...base.errors import RunError
from ...config.compose import Composer
from ...schema.pid import PidConfig
from ...schema.tune import TuneConfig
from ...summary.statistics import is_skewed, relative_half_width, seeds_wanted
from ...sweeps.pool import Pool
from ..tune.account import doubts
from ..tune.search import Search
from ..tune.study import Goal, Scores, Study, Trial, Values
from .ablation import Explanation, explanation_of
from .entry import choose_solvers, starters
from .field import Field
from .ranking import Ranking, ranking_of
from .standing import Standing, finite, saving
from .stress import Stress, stress_tests

_DEFAULTS = {"scoring_seeds": 30, "max_sensitivity": 2.0, "margin": 0.1}
_MOST_SEEDS_TO_DECIDE = 120
_BY_COMPLEXITY = (
    "open_loop",
    "pid",
    "pid with structures",
    "lmpc",
    "rti",
    "nmpc",
    "asnmpc",
    "nmpc_l1",
    "empc",
    "nmpc_robust",
    "policy",
    "custom",
)
_STRUCTURES = ("cascade", "feedforward", "decoupling", "smith", "selectors", "schedule")


@dataclass(frozen=True)
class Verdict:
    field: Field
    search: Search
    chosen: dict[Study, Trial]
    standings: dict[Study, Standing]  # open_loop first, and then by complexity
    ranking: Ranking
    stress: dict[str, Stress]
    explanation: Explanation | None
    notes: list[str]
    warnings: list[str]

    @property
    def idle(self) -> Standing:
        return self.standings[self.field.idle]

    @property
    def subject(self) -> str:
        return f"{self.field.plant.name}, {' and '.join(test.name for test in self.field.tests)}"


def search_options(given: TuneConfig) -> TuneConfig:
    return given.model_copy(
        update={key: value for key, value in _DEFAULTS.items() if key not in given.model_fields_set}
    )


def verdict_of(field: Field, composer: Composer, pool: Pool) -> Verdict:
    scenarios = [[*test.choice, *test.errors] for test in field.tests]
    harshest = (
        [[*test.choice, *test.harshest] for test in field.tests] if all(test.harshest for test in field.tests) else []
    )
    search = Search(field.studies, search_options(field.config.tune), composer, pool, scenarios, True, harshest)
    notes = choose_solvers(search, field.studies)
    search.studies, warnings = starters(search, sorted(field.studies, key=_complexity))
    search.run()
    chosen = {study: _choice(search, study) for study in search.studies}
    notes += [
        f"{each.name} has no ranges to search, so it runs as it is tuned." for each in chosen if not each.proposer
    ]

    standings, ranking = _ranked(search, field, chosen)
    others = [standings[study] for study in chosen]
    stress = {study.name: found for study, found in stress_tests(search, field, chosen).items()}
    warnings += [*ranking.doubts, *doubts(search, chosen), *_doubts_of_scores(field, others, ranking)]
    explanation = _explained(search, chosen, standings, ranking)
    return Verdict(field, search, chosen, standings, ranking, stress, explanation, notes, warnings)


def _complexity(study: Study) -> int:
    controller = study.config.controller
    has_structures = isinstance(controller, PidConfig) and any(getattr(controller, key) for key in _STRUCTURES)
    return _BY_COMPLEXITY.index("pid with structures" if has_structures else controller.kind)


def _choice(search: Search, study: Study) -> Trial:
    """The best trial, or else the calmest that works, or else the default one, whose failures the scores will show."""
    calmest = min(study.admissible(search.goal), key=lambda each: each.tuning.point, default=study.trials[0])
    return study.best(search.goal) or calmest


def _ranked(search: Search, field: Field, chosen: dict[Study, Trial]) -> tuple[dict[Study, Standing], Ranking]:
    """Seeds are added for `sweep.precision`, and while only their scatter keeps a simpler controller in the race."""
    options, margin = field.config.sweep, search.options.margin
    is_open = "scoring_seeds" not in field.config.tune.model_fields_set
    while True:
        standings, count = _standings(search, field, chosen), len(search.scoring_seeds)
        idle, *others = standings.values()
        if not any(finite(each.nise).size for each in others):
            cause = next((outcome.error for outcome in others[0].outcomes if outcome.error), "a state runs away.")
            raise RunError(f"every controller loses the plant on every seed. With {others[0].name}, {cause}")
        ranking, wanted = ranking_of(others, idle, margin), count
        if options.precision:
            wanted = seeds_wanted([each.nise for each in others], options.precision, options.max_seeds)
        if is_open and saving(ranking.best.nise, ranking.recommended.nise).mean > margin:
            wanted = max(wanted, min(2 * count, _MOST_SEEDS_TO_DECIDE, options.max_seeds))
        if count == 1 or wanted <= count:
            return standings, ranking
        search.scoring_seeds = range(wanted)


def _standings(search: Search, field: Field, chosen: dict[Study, Trial]) -> dict[Study, Standing]:
    tunings: dict[Study, Values] = {field.idle: {}} | {study: trial.values for study, trial in chosen.items()}
    standings = {}
    for study, outcomes in zip(tunings, search.tried([*tunings.items()], search.scoring_seeds), strict=True):
        objection = ""
        if trial := chosen.get(study):
            trial.scoring, objection = Scores.of(outcomes, len(field.tests)), _objection(search.goal, trial.tuning)
        standings[study] = Standing(study.name, _complexity(study), outcomes, len(field.tests), objection)
    return standings


def _objection(goal: Goal, tuning: Scores) -> str:
    if any(room < 1 for room in goal.rooms(tuning)):
        return "has no tuning that is robust enough"
    is_too_active = not tuning.error and tuning.point[0] > goal.activity * (1 + 1e-9)
    return "moves the inputs more than the others may" if is_too_active else ""


def _explained(
    search: Search, chosen: dict[Study, Trial], standings: dict[Study, Standing], ranking: Ranking
) -> Explanation | None:
    """The recommended controller against the simplest, or else the best against the recommended one."""
    rival = standings[next(iter(chosen))]
    winner = ranking.recommended if ranking.recommended.complexity > rival.complexity else ranking.best
    study = next(study for study, standing in standings.items() if standing is winner)
    if winner.complexity <= rival.complexity or study.config.controller.kind in ("policy", "custom"):
        return None
    return explanation_of(search, study, chosen[study], winner, rival)


def _doubts_of_scores(field: Field, standings: list[Standing], ranking: Ranking) -> list[str]:
    found, precision = [], field.config.sweep.precision
    for each in standings:
        if precision and (width := relative_half_width(each.nise)) > precision:
            found.append(f"The NISE of {each.name} is known only within {100 * width:.2g} %. Raise sweep.max_seeds.")
        elif (
            not precision
            and each in ranking.tied
            and is_skewed(each.nise)
            and each.mean.half_width > 0.2 * each.mean.mean
        ):
            found.append(
                f"The scores of {each.name} are skewed: a few seeds are far worse than the rest, and worse ones may "
                "not have been drawn. sweep.precision=0.05 adds seeds."
            )
    warnings = {each.code: each for outcome in ranking.recommended.outcomes for each in outcome.warnings}
    return found + [f"{ranking.recommended.name}: {warning}" for warning in warnings.values()]
