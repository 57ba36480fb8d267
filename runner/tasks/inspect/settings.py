"""A PID scheme's settings in the terms of a control system: a positive gain with an action, bands, and units."""

import math
from dataclasses import asdict
from typing import Any

from ...controllers.pid.controller import Pid
from ...controllers.pid.law import nominal_values
from ...controllers.pid.scheme import Loop, Selector

Record = dict[str, Any]


def settings_of(controller: Pid) -> Record:
    """A list of rows for each kind of block. Every time is in `time_unit`, and a setting that is off is None."""
    plant, scheme, sheet = controller.plant, controller.scheme, _Sheet(controller)
    loops = [each for outer in scheme.outermost for each in scheme.cascade(outer)]
    return {
        "form": controller.config.form,
        "time_unit": plant.config.time_unit,
        "scan_time": plant.sample_time,
        "loops": [sheet.loop(loop) for loop in loops],
        "lead_lags": [row for loop in loops for row in sheet.lead_lags(loop)],
        "smith_predictors": [row for loop in loops for row in sheet.predictors(loop)],
        "selectors": [row for selector in scheme.selectors for row in sheet.limits(selector)],
        "schedules": [row for loop in loops for row in sheet.schedule(loop)],
        "shares": [{"loop": loop.name, "input": loop.input, **asdict(loop.share)} for loop in loops if loop.share],
    }


class _Sheet:
    def __init__(self, controller: Pid) -> None:
        self._plant = plant = controller.plant
        groups = (plant.measurements, plant.outputs, plant.inputs, plant.disturbances)
        self._units = {name: unit for group in groups for name, unit in zip(group.names, group.units, strict=True)}
        self._spans, self._nominal = controller.spans, nominal_values(plant)
        self._derivative_filter = controller.scheme.derivative_filter

    def loop(self, loop: Loop) -> Record:
        gains, moves = loop.gains, f"{loop.inner} setpoint" if loop.inner else loop.input
        if loop.share and loop.share.ratio:
            moves = f"{loop.input} / ({loop.share.total} - {loop.input})"
        return {
            "loop": loop.name,
            "moves": moves,
            **self._gain(gains.kc, loop.name, _moved(loop)),
            "integral_time": gains.ti or None,
            "derivative_time": gains.td or None,
            "derivative_lag": gains.td / self._derivative_filter or None,
            "filter": loop.filter or None,
            "setpoint_weight": loop.setpoint_weight,
            "setpoint_ramp": loop.setpoint_ramp,
        }

    def lead_lags(self, loop: Loop) -> list[Record]:
        return [
            {"loop": loop.name, "purpose": purpose, "source": source, "source_nominal": self._nominal[source]}
            | {"gain": block.gain, "gain_unit": self._unit(_moved(loop), source)}
            | {"lead": block.lead, "lag": block.lag, "dead_time": block.dead_time}
            for purpose, blocks in (("feedforward", loop.feedforward), ("decoupling", loop.decoupling))
            for source, block in blocks.items()
        ]

    def predictors(self, loop: Loop) -> list[Record]:
        if not loop.smith:
            return []
        unit = self._unit(loop.name, _moved(loop))
        return [{"loop": loop.name, "gain": loop.smith.gain, "gain_unit": unit} | asdict(loop.smith)]

    def limits(self, selector: Selector) -> list[Record]:
        return [
            {"variable": selector.name, "side": side.name, "limit": side.limit, "moves": selector.input}
            | {"selector": "low" if side.takes_lower else "high"}
            | self._gain(selector.kc, selector.name, selector.input)
            | {"integral_time": selector.ti}
            for side in selector.sides(self._plant.outputs)
        ]

    def schedule(self, loop: Loop) -> list[Record]:
        if not loop.schedule:
            return []
        return [
            {"loop": loop.name, "by": loop.schedule.by, "at": value}
            | self._gain(gains.kc, loop.name, _moved(loop))
            | {"integral_time": gains.ti or None, "derivative_time": gains.td or None}
            for value, gains in zip(loop.schedule.at, loop.schedule.gains, strict=True)
        ]

    def _gain(self, kc: float, variable: str, moved: str | None) -> Record:
        """A reverse-acting controller lowers its output when the reading rises. A band needs both spans."""
        spans = self._spans[variable], self._spans[moved] if moved else math.inf
        in_spans = abs(kc) * spans[0] / spans[1] if kc and all(0 < span < math.inf for span in spans) else None
        return {
            "action": "direct" if kc < 0 else "reverse",
            "gain": abs(kc),
            "gain_unit": self._unit(moved, variable),
            "gain_in_spans": in_spans,
            "proportional_band": 100 / in_spans if in_spans else None,
        }

    def _unit(self, above: str | None, below: str | None) -> str:
        top, bottom = (self._units[name] if name else "" for name in (above, below))
        return f"{top or 1} per {bottom}" if bottom else top


def _moved(loop: Loop) -> str | None:
    """The variable in whose unit and span the loop's move is counted. A ratio has neither."""
    return None if loop.share and loop.share.ratio else loop.inner or loop.input
