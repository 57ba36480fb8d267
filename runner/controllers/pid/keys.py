"""Reading the `controller` block: which loops it names, and what it gives for each."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

from ...base.errors import UserError, suggest
from ...base.names import by_name, whole_by_name
from ...schema.pid import PidConfig
from .law import nominal_values
from .scheme import Loop, Scheme, Share
from .view import View

_OF_A_LOOP = "the output of a PID loop"


class Keys:
    def __init__(self, view: View, config: PidConfig) -> None:
        self.config, self._plant, self._signals = config, view.plant, view.signals
        plant = view.plant
        self.pairing = self.whole("pairing", plant.outputs.names, f"an output of {plant.name}")
        self.cascade = {name: inner for name, inner in self._by_signal("cascade").items() if inner}
        self._check_pairing()
        self._check_cascade()

    def given(self, key: str, names: Sequence[str], what: str = _OF_A_LOOP) -> dict[str, Any]:
        """A key's value for each of the names that has one."""
        return by_name(getattr(self.config, key), names, f"controller.{key}", what, self._plant.vectors)

    def whole(self, key: str, names: Sequence[str], what: str = _OF_A_LOOP) -> dict[str, Any]:
        return whole_by_name(getattr(self.config, key), names, f"controller.{key}", what, self._plant.vectors)

    def switched(self, key: str, scheme: Scheme) -> dict[str, Any]:
        """What a structure's key gives for each loop that has it. One value for all leaves the inner loops out."""
        names = list(scheme.loops) if isinstance(getattr(self.config, key), Mapping) else []
        found = self.given(key, names or [loop.name for loop in scheme.outermost])
        return {name: value for name, value in found.items() if value}

    def scheme(self, pairs: Mapping[str, str]) -> Scheme:
        """The untuned loops for these outputs and inputs, with their cascades and shares."""
        loops, totals = {}, self._by_signal("total")
        for output, input_ in pairs.items():
            name: str | None = output
            while name:
                inner = self.cascade.get(name)
                loops[name] = Loop(name, input_, inner)
                name = inner
        scheme = Scheme(loops, derivative_filter=self.config.derivative_filter)
        names = list(dict.fromkeys([*self._plant.outputs.names, *self.cascade.values()]))
        ratio, most = self.given("ratio", names), self.given("max_share", names)
        for name in names:
            if total := totals.get(name):
                share = Share(total, bool(ratio.get(name)), most.get(name))
                self._check_share(name, share, loops.get(name))
                scheme = scheme.changed(name, share=share)
            elif ratio.get(name) or name in most:
                key = "ratio" if ratio.get(name) else "max_share"
                raise UserError(
                    f"controller.{key} is set for {name}, but controller.total.{name} is not. Name there the "
                    f"measurement of which that loop's input is a share, or set {key} for other loops only."
                )
        return scheme

    def settings(self, scheme: Scheme) -> dict[str, dict[str, float]]:
        """For each loop, what is given of kc, ti, td, tau_c and tau_c_ratio. `band` is the size of a band's kc."""
        names, rule = list(scheme.loops), self.config.rule
        keys = ("kc", "ti", "td", "tau_c", "tau_c_ratio", "proportional_band", "repeats")
        values = {key: self.given(key, names) for key in keys}
        result = {}
        for name, loop in scheme.loops.items():
            given = result[name] = {key: values[key][name] for key in keys if name in values[key]}
            for first, second in (("tau_c", "tau_c_ratio"), ("kc", "proportional_band"), ("ti", "repeats")):
                if first in given and second in given:
                    raise UserError(
                        f"controller.{first} and controller.{second} are both set for {name}. Set one to null."
                    )
            for key in ("tau_c", "tau_c_ratio"):
                if key in given and rule not in ("simc", "lambda"):
                    raise UserError(
                        f"controller.{key} is set for {name}, but controller.rule={rule} has no such setting. "
                        "Set it to null, or take the rule simc or lambda."
                    )
            if "repeats" in given:
                given["ti"] = 1 / repeats if (repeats := given.pop("repeats")) else 0.0
            if "proportional_band" in given:
                given["band"] = 100 / given.pop("proportional_band") * self._span_ratio(loop)
        return result

    def spans(self) -> dict[str, float]:
        """Of every signal and input. One that lacks a limit has an infinite span, unless the config gives it one."""
        channels = self._signals.extended(self._plant.inputs)
        spans = dict(zip(channels.names, (channels.max - channels.min).tolist(), strict=True))
        return spans | self.given("span", channels.names, "an output, a measurement or an input")

    def _span_ratio(self, loop: Loop) -> float:
        """The span of a loop's move over that of its variable."""
        if loop.share and loop.share.ratio:
            raise UserError(f"controller.proportional_band is set for {loop.name}, whose ratio has no span. Give kc.")
        spans = self.spans()
        for name in (loop.inner or loop.input, loop.name):
            if not 0 < spans[name] < math.inf:
                raise UserError(
                    f"controller.proportional_band is set for {loop.name}, but {name} has no span between a min and a "
                    f"max. Give controller.span.{name}."
                )
        return float(spans[loop.inner or loop.input] / spans[loop.name])

    def _by_signal(self, key: str) -> dict[str, Any]:
        """Patterns cover the outputs; an inner loop goes by its name."""
        given, outputs = getattr(self.config, key), self._plant.outputs.names
        inner = {name: value for name, value in given.items() if name in self._signals.names[len(outputs) :]}
        rest = {name: value for name, value in given.items() if name not in inner}
        what = f"an output of {self._plant.name}"
        return whole_by_name(rest, outputs, f"controller.{key}", what, self._plant.vectors) | inner

    def _check_pairing(self) -> None:
        plant = self._plant
        moved_by: dict[str, str] = {}
        for output, input_ in self.pairing.items():
            if input_ is None:
                continue
            if input_ not in plant.inputs.names:
                raise UserError(
                    f"controller.pairing.{output} is {input_}, which is not an input of {plant.name}. "
                    f"{suggest(input_, plant.inputs.names)}"
                )
            if moved_by.setdefault(input_, output) != output:
                raise UserError(
                    f"controller.pairing gives {input_} to both {moved_by[input_]} and {output}, but an input serves "
                    "one loop. Choose another input for one of them, or null."
                )

    def _check_cascade(self) -> None:
        sensors, inside = self._plant.measurements.names, list(self.cascade.values())
        for name, inner in self.cascade.items():
            where = f"controller.cascade.{name} is {inner}"
            if inner not in sensors:
                hint = suggest(inner, sensors)
                raise UserError(f"{where}, which is not measured. Declare it under plant.measurements. {hint}")
            if name not in (*self._plant.outputs.names, *inside):
                raise UserError(
                    f"{where}, but {name} is neither an output nor the inner variable of another loop. The key names "
                    "the outer loop, and its value the inner one."
                )
            if inner == name or inside.count(inner) > 1 or self.pairing.get(inner):
                raise UserError(
                    f"{where}, which has a loop already. A variable has one loop, and controller.pairing names the "
                    "input under the outermost one."
                )

    def _check_share(self, name: str, share: Share, loop: Loop | None) -> None:
        plant, where = self._plant, f"controller.total.{name} is {share.total}"
        if share.total not in plant.measurements.names:
            hint = suggest(share.total, plant.measurements.names)
            raise UserError(f"{where}, which is not measured. Declare it under plant.measurements. {hint}")
        if loop is None:
            raise UserError(f"{where}, but controller.pairing.{name} does not name that loop's input. Name it.")
        if loop.inner:
            raise UserError(f"{where}, but the loop of {loop.inner} moves the input. Give the total for that loop.")
        total, part = (nominal_values(plant)[each] for each in (share.total, loop.input))
        if share.ratio and not 0 <= part < total:
            raise UserError(
                f"{where}, nominally {total:g}, but the loop's input, nominally {part:g}, is not a part of that, "
                f"so there is no ratio. Name another total, or set controller.ratio.{name}=false."
            )
