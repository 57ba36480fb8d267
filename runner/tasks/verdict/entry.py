"""Before the search: who can run this plant at all, and on which solver."""

import math
from collections.abc import Sequence

from ...base.errors import RunError
from ...results.metrics import NISE
from ...sweeps.jobs import Outcome
from ..tune.search import Search
from ..tune.study import Study

_NONLINEAR = ("nmpc", "nmpc_l1", "empc", "asnmpc")  # with a choice of solver, which nmpc_robust has not
_SOLVERS = ("sqp", "dompc")  # the faster first
_SAME_ANSWER = 0.01  # of the NISE


def choose_solvers(search: Search, studies: Sequence[Study]) -> list[str]:
    """Give each nonlinear MPC whose solver is open the faster one, if that scores as do-mpc's does. Returns notes."""
    undecided = [
        study
        for study in studies
        if study.config.controller.kind in _NONLINEAR and "solver" not in study.config.controller.model_fields_set
    ]
    tunings = [(study, {"controller.solver": solver}) for study in undecided for solver in _SOLVERS]
    scores = [_nise(outcomes) for outcomes in search.tried(tunings, search.tuning_seeds[:1])]
    notes = []
    for study, fast, reference in zip(undecided, scores[::2], scores[1::2], strict=True):
        if math.isfinite(fast) and not abs(fast - reference) > _SAME_ANSWER * reference:
            study.overrides.append(f"controller.solver={_SOLVERS[0]}")
        elif math.isfinite(reference):
            notes.append(
                f"{study.name} runs on {_SOLVERS[1]}, which is slow, since {_SOLVERS[0]} does not give its answer."
            )
    return notes


def starters(search: Search, studies: Sequence[Study]) -> tuple[list[Study], list[str]]:
    """Those that can be built for the plant, and why the others are left out."""
    able, reasons = [], []
    for study, outcomes in zip(
        studies, search.tried([(each, {}) for each in studies], search.tuning_seeds), strict=True
    ):
        if any(each.folder and (each.folder / "run.json").is_file() for each in outcomes):
            able.append(study)
        else:
            reasons.append(f"{study.name} is left out, since it does not run: {outcomes[0].error}")
    if not able:
        raise RunError(" ".join(["no controller runs on this plant.", *reasons]))
    return able, reasons


def _nise(outcomes: Sequence[Outcome]) -> float:
    is_sound = all(each.status == "ok" and not each.metrics["failures"] for each in outcomes)
    return sum(each.metrics[NISE.name] for each in outcomes) if is_sound else math.nan
