"""Deciding the keys that are `auto`. A structure has to be robust on the linearised plant, and to pay there."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ...base.errors import UserError
from ...model.analysis import relative_gains
from ...model.channels import steps_of
from ...schema.pid import PidConfig
from .keys import Keys
from .law import readings_apart
from .scheme import Loop, Scheme
from .tuning import PidTuning
from .view import View

_AUTO = ("decoupling", "smith", "filter")
_GAIN_KEYS = ("kc", "ti", "tau_c", "tau_c_ratio", "proportional_band", "repeats")
_INTERACTION = 0.1  # distance of a relative gain from 1
_LEAST_GAIN = 0.1  # share of the integrated error that a structure must save
_DISTURBANCE_COST = 0.25  # share that it may add to the squared error after the plant's disturbances
_MOVE_NOISE = 0.05  # steps of the move, as a standard deviation
_LONGEST_FILTER = 0.5  # of the loop's response time
_FILTER_COST = 0.1  # share of the integrated error
_MOST_SAMPLES = 5000


def decided(view: View, config: PidConfig) -> PidConfig:
    """The config with a value in place of every `auto`. The choices do not depend on the gains that it gives."""
    if not any(_has_auto(getattr(config, key)) for key in _AUTO):
        return config
    blank = dict.fromkeys(_GAIN_KEYS) | {"feedforward": False, "selectors": False, "schedule": {}, "form": "ideal"}
    search = _Search(view, config.model_copy(update=blank))
    return config.model_copy(update={"pairing": search.pairing, **search.values})


def _has_auto(value: Any) -> bool:
    if isinstance(value, Mapping | list):
        return any(map(_has_auto, value.values() if isinstance(value, Mapping) else value))
    return bool(value == "auto")


class _Search:
    """Starts from plain loops, and adds one structure at a time."""

    def __init__(self, view: View, config: PidConfig) -> None:
        self._view, self._config, keys = view, config, Keys(view, config)
        plain = PidTuning(view, config.model_copy(update={"decoupling": False, "smith": False, "filter": 0.0}))
        scheme = plain.scheme
        paired = {loop.name: loop.input for loop in scheme.outermost}
        self.pairing, self._closed = paired | keys.pairing, dict.fromkeys(view.plant.outputs.names) | paired
        asked = {key: keys.switched(key, scheme) for key in ("decoupling", "smith")}
        asked["filter"] = keys.given("filter", list(scheme.loops))
        auto = {key: [name for name, value in asked[key].items() if value == "auto"] for key in _AUTO}
        self.values = {key: {name: value for name, value in asked[key].items() if value != "auto"} for key in _AUTO}
        self._best = self._tuning(self.values) if any(self.values.values()) else plain

        if auto["decoupling"] and self._interact(scheme):
            self._try("decoupling", auto["decoupling"])
        late = [name for name in auto["smith"] if self._is_late(name)]
        if not (len(late) > 1 and self._try("smith", late)):
            for name in late:
                self._try("smith", [name])
        self._add_filters({name: self._filter(self._best.scheme.loops[name]) for name in auto["filter"]})

    def _tuning(self, values: Mapping[str, Any]) -> PidTuning:
        return PidTuning(self._view, self._config.model_copy(update={"pairing": self._closed, **values}))

    def _try(self, key: str, names: list[str]) -> bool:
        values = self.values | {key: self.values[key] | dict.fromkeys(names, True)}
        try:
            trial = self._tuning(values)
        except UserError:  # the structure does not suit this plant
            return False
        scheme, best = trial.scheme, self._best.scheme
        if is_better := self._view.is_robust(scheme, self._config.max_sensitivity) and self._pays(scheme, best):
            self.values, self._best = values, trial
        return is_better

    def _pays(self, scheme: Scheme, best: Scheme) -> bool:
        """A decoupler can remove an interaction that helped against the plant's disturbances, so those count too."""
        if np.isinf(before := self._error(best)):
            return True
        if self._error(scheme) >= (1 - _LEAST_GAIN) * before:
            return False
        return self._view.disturbance_error(scheme) <= (1 + _DISTURBANCE_COST) * self._view.disturbance_error(best)

    def _add_filters(self, times: Mapping[str, float]) -> None:
        """They are halved until they cost little margin and little error."""
        peak, best = self._view.peak_sensitivity, self._best.scheme
        for share in (1, 0.5, 0.25) if any(times.values()) else ():
            filters = {name: float(f"{share * time:.3g}") for name, time in times.items()}
            values = self.values | {"filter": self.values["filter"] | filters}
            scheme = self._tuning(values).scheme
            keeps_margin = peak(scheme) <= max(peak(best), self._config.max_sensitivity)
            if keeps_margin and self._error(scheme) <= (1 + _FILTER_COST) * self._error(best):
                self.values = values
                return

    def _interact(self, scheme: Scheme) -> bool:
        rows, columns = zip(*map(self._view.pair, scheme.outermost), strict=True)
        plant = self._view.seen(scheme, [loop.name for loop in scheme.outermost])
        gains = plant.gain_at(0.01, self._view.plant.period)[np.ix_(rows, columns)]
        return bool(np.abs(np.diag(relative_gains(gains)) - 1).max() > _INTERACTION)

    def _is_late(self, name: str) -> bool:
        """Whether the dead time is worth a trial: over two samples, and over a tenth of the loop's lag."""
        plant, derived = self._view.plant, self._best.derived.get(name)
        if derived is None:
            return False
        return derived.model.delay > max(2 * plant.sample_time, 0.1 * derived.model.time_constant(plant.period))

    def _error(self, scheme: Scheme) -> float:
        """The integrated absolute error, in steps, after a load on each input and on each output."""
        plant = self._view.plant
        if np.isinf(self._view.peak_sensitivity(scheme)):
            return np.inf
        samples = min(round(3 * plant.period / plant.sample_time), _MOST_SAMPLES)
        return float(np.abs(self._view.load_responses(scheme, samples)).sum())

    def _filter(self, loop: Loop) -> float:
        """The shortest that keeps the noise in the move small, as long as it costs the loop little speed."""
        view, derived = self._view, self._best.derived.get(loop.name)
        sensors = view.plant.measurements
        if derived is None or loop.name not in sensors.names:
            return 0.0
        i, gains = sensors.index(loop.name), derived.gains
        step = view.plant.sample_time * readings_apart(view.plant, loop.name)
        noise = np.hypot(sensors.noise[i], sensors.resolution[i] / np.sqrt(12))
        noise /= steps_of(view.signals)[view.pair(loop)[0]]
        passed = noise * gains.at_once(step, self._config.derivative_filter)
        needed = step / 2 * ((passed / _MOVE_NOISE) ** 2 - 1)  # the filter leaves step / (2 T + step) of the variance
        time = min(needed, _LONGEST_FILTER * ((derived.tau_c or derived.model.delay) + derived.model.delay))
        return float(time) if time > step / 10 else 0.0
