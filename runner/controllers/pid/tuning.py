"""From a plant and the `controller` block to a tuned scheme."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ...base.errors import UserError, listed
from ...model.channels import steps_of
from ...schema.pid import PidConfig, ScheduleConfig
from .design import Designer, Tuned
from .keys import Keys
from .law import nominal_values
from .retuning import AS_PUBLISHED, Derived, by_rule
from .rules import NO_GAINS, Gains
from .scheduling import plant_at, scheduling_variable
from .scheme import Loop, Schedule, Scheme
from .structures import with_decoupling, with_feedforward, with_selectors, with_smith
from .view import View, is_bare

_GAINS = ("kc", "ti", "td")
_SMITH_TAU_C = 1 / 3  # of the dead time, at the least
_CAUTION = 2 ** (np.arange(9) / 4)  # detunings of a scheme that relies on a model


class PidTuning:
    """The `scheme`. Gains that the config gives are laid over the derived design and change no loop beside theirs, so
    a sweep over one gain varies that gain alone."""

    def __init__(self, view: View, config: PidConfig) -> None:
        self._view, self._plant, self._config, self._keys = view, view.plant, config, Keys(view, config)
        self._notes: list[str] = []
        self.derived: dict[str, Derived] = {}
        self._tied: list[str] = []  # the outputs that gave way
        self._tau_c: dict[str, float] = {}  # of the loops whose gains rest on one
        scheme, paired = self._paired()
        self._given = self._keys.settings(scheme)
        for key in ("filter", "setpoint_ramp"):
            for name, value in self._keys.given(key, list(scheme.loops)).items():
                scheme = scheme.changed(name, **{key: value})
        self._weights = self._keys.given("setpoint_weight", list(scheme.loops))
        is_as_paired = not (self._tied or any(loop.inner or loop.filter for loop in scheme.loops.values()))
        self._first_design = scheme if is_as_paired else None, paired

        for outer in scheme.outermost:
            for loop in reversed(scheme.cascade(outer)[1:]):
                scheme = self._tuned(scheme, [loop.name])
        scheme = with_decoupling(view, self._keys, scheme, self._notes)
        scheme = self._tuned(scheme, [loop.name for loop in scheme.outermost])
        for name, given in self._keys.whole("schedule", list(scheme.loops)).items():
            if given:
                scheme = self._scheduled(scheme, scheme.loops[name], given)
        scheme = with_feedforward(view, self._keys, scheme, self._notes)
        self.scheme = with_selectors(view, self._keys, scheme, self._notes)

    def _designer(self, scheme: Scheme, opened: Sequence[str]) -> Designer:
        signals = self._view.signals
        td = self._keys.given("td", list(dict.fromkeys([*self._plant.outputs.names, *self._keys.cascade.values()])))
        without_derivative = frozenset(signals.index(name) for name in td if td[name] == 0)
        predictors = {signals.index(name): smith for name in opened if (smith := scheme.loops[name].smith)}
        least = {row: _SMITH_TAU_C * smith.dead_time for row, smith in predictors.items()}
        plant = self._view.seen(scheme, opened)
        resolutions = dict(enumerate((signals.resolution / steps_of(signals)).tolist()))
        return Designer(plant, self._plant.period, self._config.max_sensitivity, without_derivative, least, resolutions)

    def _paired(self) -> tuple[Scheme, list[Tuned]]:
        """The untuned loops, and the design that chose their pairing."""
        plant, keys = self._plant, self._keys
        outputs, inputs, inner = plant.outputs, plant.inputs, set(keys.cascade.values())
        pairs = {output: input_ for output, input_ in keys.pairing.items() if input_}
        single = _without_cascades(keys.scheme(pairs))
        designed, _ = self._designer(single, list(pairs)).design(
            [self._view.pair(loop) for loop in single.outermost],
            [i for i, name in enumerate(outputs.names) if outputs.measured[i] and name not in {*keys.pairing, *inner}],
            [j for j, name in enumerate(inputs.names) if inputs.min[j] < inputs.max[j] and name not in pairs.values()],
        )
        pairs |= {outputs.names[loop.pair[0]]: inputs.names[loop.pair[1]] for loop in designed}
        if not pairs and keys.pairing and len(keys.pairing) == len(outputs):
            raise UserError(
                f"controller.pairing is null for every output of {plant.name}, so there is no loop to close. "
                "Pair one with an input, or use controller=open_loop."
            )
        if not pairs and len(outputs) and not outputs.measured.any():
            raise UserError(
                f"controller={self._config.name} pairs only measured outputs, and {plant.name} has none "
                f"(plant.outputs.{outputs.names[0]}.measured is false). To control an estimate, add estimator=ekf and "
                f"name its input, as in controller.pairing.{outputs.names[0]}={(*inputs.names, 'INPUT')[0]}."
            )
        if not pairs:
            raise UserError(
                f"controller={self._config.name} has no loop to close on {plant.name}: at the nominal point no free "
                f"input ({listed(inputs.names) or 'none'}) has a lasting effect on a measured output "
                f"({listed(outputs.names) or 'none'}). "
                "Give controller.pairing with controller.kc and controller.ti, or use controller=nmpc."
            )
        scheme = keys.scheme({name: pairs[name] for name in outputs.names if name in pairs})
        if self._config.give_way:
            scheme = self._without_tied(scheme)
        if idle := [name for name in keys.cascade if name not in scheme.loops]:
            raise UserError(f"controller.cascade.{idle[0]} is set, but {idle[0]} has no loop. See controller.pairing.")
        return scheme, designed

    def _without_tied(self, scheme: Scheme) -> Scheme:
        single = _without_cascades(scheme)
        free = [loop.input for loop in self._view.independent(single, single.outermost)]
        self._tied = [loop.name for loop in scheme.outermost if loop.input not in free]
        return replace(scheme, loops={name: loop for name, loop in scheme.loops.items() if loop.input in free})

    def _tuned(self, scheme: Scheme, names: list[str]) -> Scheme:
        """With these loops tuned together, and with any loop inside them closed. The others are open."""
        view, rule = self._view, self._config.rule
        inside = {each.name: each for name in names for each in scheme.cascade(scheme.loops[name])}
        for name in names:
            if given := self._keys.switched("smith", scheme).get(name):
                inside[name] = with_smith(view, replace(scheme, loops=inside), name, given)
        own = replace(scheme, loops=inside)
        designer, (unchanged, designed) = self._designer(own, names), self._first_design
        if own != unchanged:
            designed, _ = designer.design([view.pair(inside[name]) for name in names], [], [])
        has_continuous = is_bare(own, names) and not self._plant.dynamics.discrete
        derived, factor = by_rule(rule, designer, designed, view.continuous if has_continuous else None)
        if rule != "simc" and all({"kc", "ti"} <= set(self._given[name]) for name in names):
            self._notes.append(
                f"controller.rule={rule} does not set kc and ti of {listed(names)}, as they are given (by you or by "
                "the plant's tuning). Add controller.kc=null controller.ti=null to derive them."
            )
        if factor > 1 and not self._chosen():
            self._notes.append(
                f"The gains of controller.rule={rule} for {listed(names)} were detuned by a factor of {factor:.3g}, "
                "to reach controller.max_sensitivity."
            )
        found = {name: derived[pair] for name in names if (pair := view.pair(inside[name])) in derived}
        if found and rule not in AS_PUBLISHED and any(inside[name].smith or inside[name].decoupling for name in names):
            found = self._made_robust(own, found)
        tuned = {name: self._with_gains(inside[name], found.get(name)) for name in names}
        return replace(scheme, loops={**scheme.loops, **tuned})

    def _made_robust(self, scheme: Scheme, derived: dict[str, Derived]) -> dict[str, Derived]:
        """Detuned to bear errors in the model, which a predictor or a decoupler hides from the loops' own design."""
        view, most = self._view, self._config.max_sensitivity

        def trial(factor: float) -> Scheme:
            result = scheme
            for name, each in derived.items():
                gains = each.detuned(factor).gains
                result = result.changed(name, gains=replace(gains, kc=gains.kc * view.unit(scheme.loops[name])))
            return result

        robust = (factor for factor in _CAUTION if view.is_robust(trial(factor), most))
        nominal = (factor for factor in _CAUTION if view.peak_sensitivity(trial(factor)) <= most)
        factor = float(next(robust, None) or next(nominal, 1.0))
        return {name: each.detuned(factor) for name, each in derived.items()}

    def _with_gains(self, loop: Loop, derived: Derived | None) -> Loop:
        name, partner, period = loop.name, loop.inner or loop.input, self._plant.period
        given = dict(self._given[name])
        if derived and "band" in given:
            given["kc"] = math.copysign(given["band"], derived.gains.kc)
        speed = next((key for key in ("tau_c", "tau_c_ratio") if key in given), None)
        by_hand = "kc" in given and "ti" in given
        if speed and by_hand and not (derived and derived.gains.td and "td" not in given):
            raise UserError(
                f"controller.{speed} is set for {name}, but would change nothing, as kc and ti are given (by you "
                "or by the plant's tuning). Add controller.kc=null controller.ti=null to derive them."
            )
        if derived is None and not by_hand:
            raise UserError(
                f"controller.{'cascade' if loop.inner else 'pairing'}.{name} is {partner}, but {partner} does not move "
                f"{name} at the nominal point, so no gains can be derived. Pair it otherwise, or give "
                f"controller.kc.{name} and ti.{name}."
            )
        gains = NO_GAINS
        if derived:
            if speed:
                tau_c = given.get("tau_c") or given["tau_c_ratio"] * derived.model.time_constant(period)
                derived = derived.with_tau_c(tau_c)
            if derived.tau_c is not None and not by_hand:
                self._tau_c[name] = float(derived.tau_c)
            self.derived[name] = derived
            gains = replace(derived.gains, kc=derived.gains.kc * self._view.unit(loop))
        series = self._config.form == "series"
        if series and not all(key in given for key in _GAINS):
            if (converted := gains.in_series()) is None:
                raise UserError(
                    f"controller.form is series, but the gains that controller.rule={self._config.rule} gives {name} "
                    "have complex zeros, which that form cannot have. Take the ideal form, or controller.td=0."
                )
            gains = converted
        kc, ti, td = (float(given.get(key, getattr(gains, key))) for key in _GAINS)
        weight = self._weights.get(name, derived.setpoint_weight if derived else 1.0)
        return replace(loop, gains=Gains(kc, ti, td, series), setpoint_weight=weight)

    def _scheduled(self, scheme: Scheme, loop: Loop, given: ScheduleConfig) -> Scheme:
        variable, constant = scheduling_variable(self._plant, loop, given.by), self._given[loop.name]
        is_complete = (given.kc or "kc" in constant or "band" in constant) and (given.ti or "ti" in constant)
        pairing = dict.fromkeys(self._plant.outputs.names) | {each.name: each.input for each in scheme.outermost}
        config = self._config.model_copy(
            update={"pairing": pairing, "schedule": {}, "feedforward": False, "selectors": False}
        )
        table = []
        for i, value in enumerate(given.at):
            gains = loop.gains
            if not is_complete:
                there = View(plant_at(self._plant, scheme, loop, variable, value), config)
                gains = PidTuning(there, config).scheme.loops[loop.name].gains
            table.append(replace(gains, **{key: column[i] for key in _GAINS if (column := getattr(given, key))}))
        schedule = Schedule(given.by, tuple(given.at), tuple(table))
        self._tau_c.pop(loop.name, None)
        gains = schedule.gains_at(nominal_values(self._plant)[variable])
        return scheme.changed(loop.name, schedule=schedule, gains=gains)

    def _chosen(self) -> bool:
        """Whether the config sets any gain. A td of 0 only asks for PI."""
        listed_gains = any(each and (each.kc or each.ti or each.td) for each in self._config.schedule.values())
        return listed_gains or any(key != "td" or value for each in self._given.values() for key, value in each.items())

    def report(self) -> tuple[dict[str, Any], list[str]]:
        """The tuning as plain data, and notes for the user. A derived scheme that is unstable is refused."""
        record: dict[str, Any] = {"loops": {name: self._entry(loop) for name, loop in self.scheme.loops.items()}}
        record |= self._unpaired() | self._margin()
        pairing = dict.fromkeys(record["unpaired_outputs"])
        keys = self.scheme.as_keys()
        return record | {"scheme": keys | {"pairing": keys["pairing"] | pairing}}, self._notes

    def _entry(self, loop: Loop) -> dict[str, Any]:
        plant, name, partner = self._plant, loop.name, f"{loop.inner} setpoint" if loop.inner else loop.input
        entry: dict[str, Any] = {"input": partner, **{key: getattr(loop.gains, key) for key in _GAINS}}
        entry |= {"tau_c": None, "tau_c_ratio": None}
        if name in self._tau_c:
            tau_c = self._tau_c[name]
            entry |= {
                "tau_c": tau_c,
                "tau_c_ratio": float(tau_c / self.derived[name].model.time_constant(plant.period)),
            }
            if tau_c > plant.period and not {"tau_c", "tau_c_ratio"} & set(self._given[name]):
                self._notes.append(
                    f"The PID loop of {name} with {partner} had to be slowed to tau_c = {tau_c:.3g} "
                    f"{plant.config.time_unit}, which is over a period. Another controller.pairing may do better."
                )
        for key, default in (("filter", 0), ("setpoint_weight", 1)):
            if any(getattr(each, key) != default for each in self.scheme.loops.values()):
                entry[key] = getattr(loop, key)
        return entry

    def _unpaired(self) -> dict[str, list[str]]:
        outputs, inputs, scheme = self._plant.outputs, self._plant.inputs, self.scheme
        unpaired = [name for name in outputs.names if name not in [loop.name for loop in scheme.outermost]]
        idle = [name for name in inputs.names if name not in [loop.input for loop in scheme.outermost]]
        for name in unpaired:
            if name in scheme.loops:
                self._notes.append(f"The cascade sets the setpoint of {name}. Its error from its own is still scored.")
            elif name in self._tied:
                self._notes.append(
                    f"PID gives way on {name}, which is all but tied to the other outputs. Its error is still scored. "
                    "See controller.give_way."
                )
            elif name not in self._keys.pairing:
                cause = "no input that is left moves it independently" if idle else "no input is left for it"
                cause = cause if outputs.measured[outputs.index(name)] else "it is not measured"
                self._notes.append(
                    f"PID cannot pair {name}: {cause}. Its error is still scored. See controller.pairing."
                )
        if held := [name for name in idle if name not in [selector.input for selector in scheme.selectors]]:
            self._notes.append(
                f"PID has no loop for {listed(held)}, which it holds at nominal. See controller.pairing."
            )
        return {"unpaired_outputs": unpaired, "unpaired_inputs": idle}

    def _margin(self) -> dict[str, Any]:
        config, name, scheme = self._config, self._plant.name, self.scheme
        peak, chosen = self._view.peak_sensitivity(scheme), self._chosen()
        if math.isinf(peak) and not chosen:
            loops = listed(f"{loop.name} with {loop.inner or loop.input}" for loop in scheme.loops.values())
            suspects = [f"controller.rule={config.rule}"] if config.rule != "simc" else []
            suspects += [f"controller.{key}" for key in ("decoupling", "smith", "cascade") if key in scheme.as_keys()]
            raise UserError(
                f"controller={config.name}: no tuning was found that makes the linearised {name} stable ({loops}). "
                + f"Try it without {listed(suspects)}. " * bool(suspects)
                + "Give another controller.pairing, give controller.kc, ti and td yourself, or use controller=lmpc."
            )
        relies_on_model = any(loop.smith or loop.decoupling for loop in scheme.loops.values())
        if (
            relies_on_model
            and peak <= config.max_sensitivity
            and not self._view.is_robust(scheme, config.max_sensitivity)
        ):
            self._notes.append(
                f"An error of a fifth in the gains or dead times of {name} would take most of this scheme's margin, as "
                "its decouplers or Smith predictors rely on the model. Try it with scenario.input_gain."
            )
        if math.isinf(peak):
            self._notes.append(f"With the given PID settings the linearised {name} is unstable.")
        elif peak > config.max_sensitivity and not chosen:
            reason = f"no detuning reaches controller.max_sensitivity, which is {config.max_sensitivity:g}"
            if config.rule in AS_PUBLISHED:
                reason = f"controller.rule={config.rule} is applied as published"
            self._notes.append(f"The derived PID has a peak sensitivity of {peak:.3g} on {name}: {reason}.")
        return {"stable": math.isfinite(peak), "peak_sensitivity": peak if math.isfinite(peak) else None}


def _without_cascades(scheme: Scheme) -> Scheme:
    """With each outermost loop on its input directly."""
    ends = (replace(scheme.cascade(loop)[-1], name=loop.name) for loop in scheme.outermost)
    return replace(scheme, loops={loop.name: loop for loop in ends})
