"""The terminal report of `task=inspect`, made from the same data as inspect.json."""

from typing import Any

import numpy as np

from ...model.linear import rates_of
from ...model.plant import Plant
from ...numerics.symbolic import Array
from ...render.tables import value_text, values_as_text

MOST_ROWS = 12
Record = dict[str, Any]


def root_rows(plant: Plant, roots: Array, outside: str) -> list[Record]:
    """Each pole or zero, with its time constant, its damping if it oscillates, and a word if it is special."""
    rows = []
    for root, rate in zip(roots, rates_of(roots, plant.dynamics.discrete, plant.sample_time), strict=True):
        if plant.dynamics.discrete and abs(root) <= 1e-12:  # a delay of one sample
            rate = complex(-np.inf)
        on_the_edge = abs(rate.real) * plant.period < 1e-7
        remark = "" if not on_the_edge else "undamped" if rate.imag else "at rest"
        rows.append(
            {
                "real": root.real,
                "imaginary": root.imag,
                "time_constant": None if on_the_edge else 1 / abs(rate.real),
                "damping": -rate.real / abs(rate) + 0.0 if rate.imag else None,
                "remark": outside if rate.real > 0 and not on_the_edge else remark,
            }
        )
    return rows


def report(plant: Plant, record: Record) -> str:
    unit, counts = plant.config.time_unit, [len(names) for names in plant.dynamics.names]
    kind = "discrete" if plant.dynamics.discrete else "continuous"
    sizes = ", ".join(
        f"{word} {count}"
        for word, count in zip(("states", "algebraic", "inputs", "disturbances", "parameters"), counts, strict=True)
    )
    parts = [
        f"{plant.name}: {kind}; {sizes}\nsample time {plant.sample_time:g} {unit}, period {plant.period:g} {unit}",
        _section("Steady state" if record["steady"] else "Starting point (not a steady state)", _point_rows(record)),
    ]
    if "poles" in record:
        plane = "z-plane" if plant.dynamics.discrete else f"1/{unit}"
        for key in filter(record.__contains__, ("poles", "zeros")):
            rows = [{**row, "remark": row["remark"].replace("at rest", _AT_REST[key])} for row in record[key]]
            parts.append(
                _section(f"{key.capitalize()} ({plane}; time constants in {unit})", rows, MOST_ROWS, "faster ones")
            )
        parts.append(_section("Steady-state gains (inf: the output integrates)", _matrix_rows(record["gains"])))
        if "dead_times" in record:
            parts.append(_section(f"Dead times ({unit})", _matrix_rows(record["dead_times"])))
        parts.append(_section("Relative gain array", _matrix_rows(record["relative_gains"])))
    for name, tuning in record["tunings"].items():
        parts.append(_tuning_section(name, tuning))
        if settings := record["settings"].get(name.removeprefix("controller=")):
            parts += _settings_sections(name, settings)
    if record["margins"]:
        parts.append(_margin_section(record["margins"], unit))
    return "\n\n".join(parts)


_AT_REST = {"poles": "integrator", "zeros": "no steady gain"}


def _point_rows(record: Record) -> list[Record]:
    rows = []
    for kind, variables in record["variables"].items():
        shown = list(variables.items())[:MOST_ROWS]
        rows += [{"": kind if k == 0 else "", "name": name, **entry} for k, (name, entry) in enumerate(shown)]
        if len(variables) > len(shown):
            rows.append({"name": f"and {len(variables) - len(shown)} more"})
    return rows


def _matrix_rows(matrix: dict[str, Record]) -> list[Record]:
    return [{"": name, **row} for name, row in matrix.items()]


def _section(title: str, rows: list[Record], most: int | None = None, others: str = "more") -> str:
    if not rows:
        return f"{title}\nnone"
    shown = rows[:most]
    used = [
        key
        for key in dict.fromkeys(k for row in shown for k in row)
        if any(row.get(key) not in (None, "") for row in shown)
    ]
    rest = f"\nand {len(rows) - len(shown)} {others} in inspect.json" if len(rows) > len(shown) else ""
    return f"{title}\n{values_as_text([{key: row.get(key) for key in used} for row in shown])}{rest}"


def _tuning_section(name: str, tuning: Record) -> str:
    if "refused" in tuning:
        return f"{name}\nrefused: {value_text(tuning['refused'])}"
    lines = [name]
    if "loops" in tuning:
        lines = [_section(name, [{"output": output, **loop} for output, loop in tuning["loops"].items()])]
    rest = {key: value for key, value in tuning.items() if key not in ("loops", "scheme") and _is_set(value)}
    return "\n".join([*lines, *(f"{value_text(key)}: {_value(value)}" for key, value in rest.items())])


_BLOCKS = {
    "lead_lags": "Lead-lag blocks, from the source less its nominal value to the loop's move",
    "smith_predictors": "Smith predictors, from the loop's move to its reading",
    "selectors": "Overrides, each a PI loop with external reset",
    "schedules": "Gain schedules",
    "shares": "Inputs that are a share of a measured total",
}
_TIMES = {"integral_time": "Ti", "derivative_time": "Td", "derivative_lag": "Td filter"}
_TIMES |= {key: key.replace("_", " ") for key in ("filter", "lead", "lag", "second_lag", "dead_time")}
_HEADINGS = {"gain_unit": "unit", "gain_in_spans": "gain (%/%)", "proportional_band": "band (%)"}
_HEADINGS |= {"source_nominal": "nominal", "most": "largest share"}


def _settings_sections(name: str, settings: Record) -> list[str]:
    unit = settings["time_unit"]
    headings = _HEADINGS | {key: f"{title} ({unit})" for key, title in _TIMES.items()}
    headings["setpoint_ramp"] = f"ramp (per {unit})"
    loops = (
        f"Settings of {name} for a control system ({settings['form']} form, scan time {settings['scan_time']:g} {unit})"
    )
    sections = []
    for kind, title in ({"loops": loops} | _BLOCKS).items():
        rows = [{headings.get(key, key.replace("_", " ")): row[key] for key in row} for row in settings[kind]]
        sections += [_section(title, rows, MOST_ROWS)] if rows else []
    return sections


def _margin_section(margins: Record, unit: str) -> str:
    headings = {"peak_sensitivity": "Ms", "gain_margin": "gain up", "lower_gain_margin": "gain down"}
    headings |= {"phase_margin": "phase (°)", "delay_margin": f"delay ({unit})", "crossover": f"crossover (rad/{unit})"}
    rows, peaks, remarks = [], [], []
    for name, entry in margins.items():
        who = {"controller": name, "estimator": entry["estimator"]}
        if "refused" in entry:
            remarks.append(f"controller={name} has no margins: {value_text(entry['refused'])}")
        elif not entry["stable"]:
            remarks.append(f"controller={name} has no margins: its loop is UNSTABLE.")
        else:
            for input_name, loop in entry["loops"].items():
                rows.append(who | {"input": input_name} | {title: loop[key] for key, title in headings.items()})
            if len(entry["loops"]) > 1:
                peaks.append(who | {"peak": entry["peak_sensitivity"], f"at (rad/{unit})": entry["peak_frequency"]})
    title = "Margins of the linearised loop" + (", one input at a time with the other loops closed" if peaks else "")
    lines = [_section(title, rows) if rows else title, *remarks]
    if peaks:
        lines += ["", _section("Multivariable peak sensitivity, at all inputs at once, each in its steps", peaks)]
    return "\n".join(lines)


def _is_set(value: Any) -> bool:
    return value is not None and not (isinstance(value, list | dict) and not value)


def _value(value: Any) -> str:
    if isinstance(value, dict):
        return _value([f"{key} {_value(item)}" for key, item in value.items()])
    if isinstance(value, list):
        return ", ".join(map(_value, value[:MOST_ROWS])) + (", ..." if len(value) > MOST_ROWS else "")
    return str(value).lower() if isinstance(value, bool) else value_text(value)
