"""Adding the structures that the config asks for to a scheme. What it leaves out of their settings is derived."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict, fields, replace
from functools import cache, partial
from typing import Any, TypeVar

import numpy as np

from ...base.errors import UserError, listed, suggest
from ...base.names import by_name
from ...model.delays import MOST_SAMPLES
from ...schema.pid import SelectorConfig
from . import compensators
from .design import Designer
from .keys import Keys
from .law import measured_disturbances
from .linear import Sampled
from .rules import Gains
from .scheme import LeadLag, Loop, Predictor, Scheme, Selector
from .view import View

Block = TypeVar("Block", LeadLag, Predictor)

# In samples: an input's dead time and a sensor's together, and time constants whose poles still differ from 1.
_LONGEST = {"dead_time": 2 * MOST_SAMPLES, "lead": 1e9, "lag": 1e9, "second_lag": 1e9}


def with_feedforward(view: View, keys: Keys, scheme: Scheme, notes: list[str]) -> Scheme:
    sources = measured_disturbances(view.plant)
    what = f"a measured disturbance of {view.plant.name} (see plant.disturbances.NAME.measured)"
    asked = {
        name: _by_source(value, sources, f"controller.feedforward.{name}", what)
        for name, value in keys.switched("feedforward", scheme).items()
    }
    if asked and not sources:
        notes.append(f"PID has no feedforward, as no disturbance of {view.plant.name} is measured.")
    outermost, result = [loop.name for loop in scheme.outermost], scheme

    @cache
    def together(first: str, source: str) -> dict[str, LeadLag | None]:
        fed = [name for name in asked if source in asked[name]]
        return compensators.feedforward(view, scheme, scheme.loops[first], source, fed)

    def derived(name: str, source: str) -> LeadLag | None:
        return together(outermost[0] if name in outermost else name, source).get(name)

    for name, blocks in asked.items():
        paths = _paths(view, f"feedforward.{name}", blocks, partial(derived, name), notes)
        share, lag = keys.config.feedforward_share, keys.config.feedforward_lag
        softened = {source: replace(each, gain=share * each.gain, lag=each.lag + lag) for source, each in paths.items()}
        result = result.changed(name, feedforward=softened if share else {})
    return result


def with_decoupling(view: View, keys: Keys, scheme: Scheme, notes: list[str]) -> Scheme:
    for name, value in keys.switched("decoupling", scheme).items():
        loop = scheme.loops[name]
        sources = [other.input for other in scheme.outermost if other.input != loop.input]
        blocks = _by_source(value, sources, f"controller.decoupling.{name}", "the input of another PID loop")
        derived = partial(compensators.decoupler, view, scheme, loop)
        scheme = scheme.changed(name, decoupling=_paths(view, f"decoupling.{name}", blocks, derived, notes))
    return scheme


def with_smith(view: View, scheme: Scheme, name: str, given: Any) -> Loop:
    model = _completed(Predictor, given, lambda: compensators.predictor(view, scheme, scheme.loops[name]))
    if model is None:
        raise UserError(
            f"controller.smith is set for {name}, which does not settle at a new value after a step of its loop's "
            f"move. A Smith predictor would leave an offset or be unstable. Set controller.smith.{name}=false."
        )
    _check_times(view, f"smith.{name}", model)
    return replace(scheme.loops[name], smith=model)


def _by_source(value: Any, sources: Sequence[str], key: str, what: str) -> dict[str, Any]:
    return {source: given for source, given in by_name(value, sources, key, what).items() if given}


def _check_times(view: View, key: str, block: LeadLag | Predictor) -> None:
    for name, most in _LONGEST.items():
        if (samples := asdict(block).get(name, 0) / view.plant.sample_time) > most:
            raise UserError(
                f"controller.{key}.{name} is {samples:.4g} samples, and the most is {most:g}. Check its unit."
            )


def _completed(kind: type[Block], given: Any, derive: Callable[[], Block | None]) -> Block | None:
    """The given settings over the derived ones. If nothing can be derived, a given gain will do."""
    settings = {} if given is True else given.model_dump(exclude_none=True)
    derived = derive() if len(settings) < len(fields(kind)) else None
    if derived is None:
        return kind(**settings) if "gain" in settings else None
    return replace(derived, **settings)


def _paths(
    view: View, key: str, blocks: Mapping[str, Any], derive: Callable[[str], LeadLag | None], notes: list[str]
) -> dict[str, LeadLag]:
    paths = {}
    for source, given in blocks.items():
        block = _completed(LeadLag, given, partial(derive, source))
        if block is None and given is not True:
            raise UserError(
                f"controller.{key}.{source}: no steady move of the loop cancels {source}, so no gain can be "
                "derived. Give one, or set the block to false."
            )
        if given is True and (block is None or isinstance(block, compensators.TooSlow)):
            reason = "no lead-lag block acts in time to help" if block else "no steady move of the loop cancels it"
            notes.append(f"PID leaves controller.{key}.{source} out: {reason}.")
        elif block and block.gain:
            _check_times(view, f"{key}.{source}", block)
            paths[source] = block
    return paths


def with_selectors(view: View, keys: Keys, scheme: Scheme, notes: list[str]) -> Scheme:
    signals, named = view.signals, keys.config.selectors if isinstance(keys.config.selectors, Mapping) else {}
    selectors = []
    for name, value in keys.given("selectors", signals.names, "an output or a measurement").items():
        given, i = value if isinstance(value, SelectorConfig) else SelectorConfig(), signals.index(name)
        has_limit = given.min is not None or given.max is not None or signals.limited[i]
        if not value or (name not in named and not has_limit):
            continue
        if not has_limit:
            raise UserError(f"controller.selectors.{name} has no limit to hold. Give it a min or a max.")
        usable = name in named or name in view.plant.measurements.names
        if selector := usable and _selector(view, keys, scheme, name, given):
            selectors.append(selector)
            if (given.kc or given.ti) and not _is_stable(view, scheme, selector):
                notes.append(
                    f"With the given settings the linearised loop of controller.selectors.{name} is unstable, so it "
                    "will not hold the limit. Check the sign and the size of its kc."
                )
        elif name in named:
            raise UserError(
                f"controller.selectors.{name}: no stable loop on {name} was found with {given.input or 'any input'}. "
                "Name another input, or give the input with kc and ti."
            )
        else:
            notes.append(
                f"PID does not hold the limits of {name}: {'no input can' if usable else 'it is not measured'}."
            )
    return replace(scheme, selectors=tuple(selectors))


def _taken_over(view: View, scheme: Scheme, input_: str) -> Sampled:
    """The plant with the loops on the other inputs closed."""
    others = {name: loop for name, loop in scheme.loops.items() if loop.input != input_}
    return view.seen(replace(scheme, loops=others), [])


def _is_stable(view: View, scheme: Scheme, selector: Selector) -> bool:
    loop = Loop(selector.name, selector.input)
    gains = Gains(selector.kc / view.unit(loop), selector.ti, 0.0)
    return _taken_over(view, scheme, selector.input).closed({view.pair(loop): gains}).stable


def _selector(view: View, keys: Keys, scheme: Scheme, name: str, given: SelectorConfig) -> Selector | None:
    """Tuned as the only loop on its input, with the loops on the other inputs closed."""
    plant, inputs = view.plant, view.plant.inputs
    if given.input is not None and given.input not in inputs.names:
        raise UserError(
            f"controller.selectors.{name}.input is {given.input}, which is not an input of {plant.name} "
            f"({listed(inputs.names)}). {suggest(given.input, inputs.names)}"
        )
    if given.kc == 0:
        raise UserError(
            f"controller.selectors.{name}.kc is 0, which could hold no limit. Give a gain, or null to derive it."
        )
    if given.input is not None and given.kc is not None and given.ti is not None:
        return Selector(name, given.input, given.kc, given.ti, given.min, given.max)
    row = view.signals.index(name)

    def rank(input_: str) -> tuple[bool, float]:
        """An input that no loop needs comes first, if it has a fair effect."""
        effect = abs(_taken_over(view, scheme, input_).gain_at(2, plant.period)[row, inputs.index(input_)])
        return effect > 0.1 and all(loop.input != input_ for loop in scheme.outermost), effect

    if own := given.input or (name in scheme.loops and scheme.loops[name].input):
        candidates = [own]
    else:
        movable = [each for j, each in enumerate(inputs.names) if inputs.min[j] < inputs.max[j]]
        candidates = sorted(movable, key=rank, reverse=True)
    for input_ in candidates:
        loop = Loop(name, input_)
        designer = Designer(
            _taken_over(view, scheme, input_), plant.period, keys.config.max_sensitivity, frozenset([row])
        )
        found, peak = designer.design([view.pair(loop)], [], [])
        if found and np.isfinite(peak):
            kc = float(found[0].gains.kc * view.unit(loop)) if given.kc is None else given.kc
            return Selector(name, input_, kc, given.ti or float(found[0].gains.ti), given.min, given.max)
    return None
