"""Each output's response to each step of the scenario: overshoot, rise time, settling time and peak error.

Steps that first show in the same sample share a window, which lasts until the next step of any signal. A controller
that is told of a step may move ahead of it. That lead-in belongs to the step that it prepares, or it would count as
overshoot of the step before. A value that the window does not show is NaN.

The lead-in opens where the output leaves its band: at most a horizon early, and no earlier than halfway from the step
before. An output that has not settled has an overshoot only if it goes furthest in the first half of the window. A ramp
that outlasts its window, or a setpoint with a sine on it, has neither rise time nor overshoot.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from itertools import groupby
from typing import Any

import numpy as np

from ..scenario.steps import Step, stretches
from .record import RunRecord, why_unscored

MEASURES = ("overshoot", "rise_time", "settling_time", "peak_error")
COLUMNS = ("time", "until", "kind", "cause", "output", "size", "band", *MEASURES)

_RISE = (0.1, 0.9)
_STAY_PER_SETTLING_TIME = 0.25  # a shorter stay in the band may be a passage through it
_STAY_PER_EARLIER_STAY = 1.5  # an oscillation, or noise, comes back to the band again and again for about as long

Row = dict[str, Any]


def step_rows(columns: Mapping[str, np.ndarray], record: RunRecord) -> list[Row]:
    """A row for each window and output. Only an output that is sent to a new setpoint has `size` and what needs it."""
    if record["outcome"] != "complete" or why_unscored(record):
        return []
    last = len(columns["time"]) - 1  # a goal may have ended the run before some of the steps
    seen: list[Step] = [
        {**step, "last": min(step["last"], last)} for step in record.get("steps", []) if step["first"] <= last
    ]
    windows = [list(steps) for _, steps in groupby(seen, key=lambda step: step["first"])]
    causes = [{key: _joined(steps, key) for key in ("kind", "variable")} for steps in windows]
    outputs = [_responses(columns, record, name, windows) for name in record["variables"]["outputs"]]
    return [
        {"kind": cause["kind"], "cause": cause["variable"]} | row
        for cause, *rows in zip(causes, *outputs, strict=True)
        for row in rows
    ]


def worst_of_steps(rows: Sequence[Row], record: RunRecord) -> dict[str, float]:
    """The largest of each measure, over all and for each output. It is NaN if any of its values is."""
    totals: dict[str, float] = {}
    per_output: dict[str, float] = {}
    for measure in MEASURES:
        values: dict[str, list[float]] = {}
        for row in rows:
            if measure in row:
                values.setdefault(row["output"], []).append(row[measure])
        worst = {name: _largest(each) for name, each in values.items()}
        per_output |= {f"{measure}_{name}": value for name, value in worst.items()}
        if measure == "peak_error":
            worst = {name: value / record["variables"]["outputs"][name]["scale"] for name, value in worst.items()}
        if worst:
            totals[measure] = _largest(list(worst.values()))
    if rows:
        totals["unsettled"] = sum(math.isnan(row["settling_time"]) for row in rows)
    return totals | per_output


def _largest(values: list[float]) -> float:
    return math.nan if any(map(math.isnan, values)) else max(values)


def _joined(steps: Sequence[Step], key: Any) -> str:
    return " ".join(dict.fromkeys(str(step.get(key)) for step in steps))


def _responses(
    columns: Mapping[str, np.ndarray], record: RunRecord, name: str, windows: list[list[Step]]
) -> Iterator[Row]:
    if not windows:
        return
    times, output, setpoint = columns["time"], columns[name], columns[f"{name}_sp"]
    error, sample_time = np.abs(setpoint - output), record["sample_time"]
    variable = record["variables"]["outputs"][name]
    usual_band = record["settling_band"] * abs(variable["step"] or variable["scale"])
    start = _lead_in(error, usual_band, None, windows[0])
    arrived = 0  # the sample at which this output's setpoint ends its latest step
    for steps, following in zip(windows, [*windows[1:], None], strict=True):
        own = next((step for step in steps if step["kind"] == "setpoint" and step["variable"] == name), None)
        first, time = steps[0]["first"], min(step["time"] for step in steps)
        size, arrived = (own["size"], own["last"]) if own else (0.0, arrived)
        band = record["settling_band"] * abs(size) or usual_band
        stop = _lead_in(error, band, first, following) if following else len(times)
        row = {"time": float(f"{time:.12g}"), "until": float(f"{stop * sample_time:.12g}"), "output": name}
        row |= {"band": band, "peak_error": float(error[start:stop].max())}
        row["settling_time"] = settled = (
            _settling_time(times[first:stop] - time, error[first:stop], band) if arrived < stop else math.nan
        )
        if size:
            # With feedthrough, a row's output has already answered that row's input.
            origin, target = output[start - 1] if start else record["initial_output"][name], setpoint[arrived]
            if abs(target - origin) > band:
                row |= {"size": size, "overshoot": math.nan, "rise_time": math.nan}
                if arrived < stop and (setpoint[arrived:stop] == target).all():
                    progress = (output[start:stop] - origin) / (target - origin)
                    low, high = (_first_time_at(level, times[start:stop], progress) for level in _RISE)
                    row |= {"overshoot": _overshoot(progress, not math.isnan(settled)), "rise_time": high - low}
        yield row
        start = stop


def _lead_in(error: np.ndarray, band: float, since: int | None, steps: list[Step]) -> int:
    """The sample from which an output is taken to answer `steps`. The steps before them came at the sample `since`.

    If they are announced, that is where it ends its longest stay in the band, or else where it comes closest. The
    search goes back no further than the controller sees, nor beyond half of the time since the steps before.
    """
    first = steps[0]["first"]
    earliest = max(first - max(step["announced"] for step in steps), 0 if since is None else (since + first) // 2)
    if earliest >= first:
        return first
    stays = stretches(error[earliest:first] <= band)[::-1]
    if not len(stays):
        return first - int(error[earliest:first][::-1].argmin())
    return earliest + int(stays[(stays[:, 1] - stays[:, 0]).argmax(), 1])


def _settling_time(times: np.ndarray, error: np.ndarray, band: float) -> float:
    """When the error enters the band for good, if it then stays long enough to show that."""
    inside = error <= band
    if not inside[-1]:
        return math.nan
    if inside.all():
        return 0.0
    *earlier, (entry, end) = stretches(inside).tolist()
    longest = max((stop - start for start, stop in earlier if start), default=1)
    share = (error[entry - 1] - band) / (error[entry - 1] - error[entry])
    time = float(times[entry - 1] + share * (times[entry] - times[entry - 1]))
    has_stayed = end - entry > _STAY_PER_EARLIER_STAY * longest and times[-1] - time >= _STAY_PER_SETTLING_TIME * time
    return time if has_stayed else math.nan


def _first_time_at(level: float, times: np.ndarray, progress: np.ndarray) -> float:
    k = int((progress >= level).argmax())
    if not progress[k] >= level:
        return math.nan
    return float(np.interp(level, progress[k - 1 : k + 1], times[k - 1 : k + 1]) if k else times[0])


def _overshoot(progress: np.ndarray, settled: bool) -> float:
    """In per cent. A response that has not settled, and goes furthest late in its window, may go further yet."""
    half = (len(progress) + 1) // 2
    has_peaked = settled or (half < len(progress) and progress[:half].max() > progress[half:].max() + 1e-9)
    return max(100 * float(progress.max() - 1), 0.0) if has_peaked else math.nan
