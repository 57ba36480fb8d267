"""What a user's controller and a user's estimator share: building the class, and checking what it answers."""

import inspect
from collections.abc import Mapping, Sequence
from copy import deepcopy
from dataclasses import fields, replace
from typing import Any

import numpy as np

from ..base.errors import UserError, check_names, listed, suggest
from ..base.randomness import GlobalGenerators, if_asked, own_generator
from ..base.user_code import blaming, load_object, running
from ..numerics.symbolic import Array
from .channels import Channels
from .linear import Linear
from .plant import Plant
from .sampled import linearise_delayed


def linear_model(plant: Plant, signals: Sequence[str] | None = None) -> Linear:
    """The plant linearised at its nominal point and discretised exactly. `signals` are by default its outputs.

    In deviations from `plant.nominal`: next x = drift + A x + B u + E d, and signals = values + C x + D u + F d.
    With dead time, x goes on with the earlier values of each delayed input and disturbance, the latest first.
    """
    names = plant.outputs.names if signals is None else signals
    check_names("signals", names, plant.dynamics.signal_names, f"a variable or expression of {plant.name}")
    return linearise_delayed(plant, names).sampled()


class OwnClass:
    """An instance of the class that `SECTION.factory` names. Its faults become messages with the user's line."""

    def __init__(self, section: str, config: Any, plant: Plant, method: str) -> None:
        self.what = f"{section}.factory ({config.factory})"
        with GlobalGenerators(0, section):  # the file is read once for all seeds
            factory = load_object(config.factory, f"{section}.factory")
        _check_options(factory, config.options, f"{section}.options")
        options = if_asked(factory, own_generator(section)) | deepcopy(config.options)
        self._reference: str = config.factory
        with blaming(self.what), running(self._reference, config.options):
            self.instance = factory(_private_copy(plant), **options)
        if not self.has(method):
            raise UserError(f"{self.what} has no method {method}, which every {section} needs.")

    def has(self, method: str) -> bool:
        return callable(getattr(self.instance, method, None))

    def call(self, method: str, *arguments: Any) -> Any:
        with blaming(self.what), running(self._reference):
            return getattr(self.instance, method)(*arguments)

    def numbers(self, method: str, answer: Any, names: Sequence[str], optional: Sequence[str] = ()) -> dict[str, float]:
        """An answer by name, from a number for each of `names` in order, or a dict that may add `optional` ones."""

        def refusal(returned: str) -> UserError:
            return UserError(
                f"{self._place(method)} returned {returned}. It should return a finite number for each of "
                f"{listed(names)}, in this order or as a dict."
            )

        given = list(names)
        if isinstance(answer, Mapping):
            if unknown := [name for name in answer if name not in names and name not in optional]:
                raise refusal(f"the unknown name {unknown[0]} ({suggest(unknown[0], [*names, *optional])[:-1]})")
            if missing := [name for name in names if name not in answer]:
                raise refusal(f"no value for {listed(missing)}")
            given = list(answer)
        try:
            values = _as_array(answer)
        except Exception:  # any object may come back, and each fails in its own way
            raise refusal("nothing" if answer is None else f"a {type(answer).__name__} of other things") from None
        if values.size != len(given) or np.squeeze(values).ndim > 1:
            raise refusal(f"shape {values.shape}, not ({len(given)},)")
        result = dict(zip(given, values.ravel().tolist(), strict=True))
        if broken := [name for name, value in result.items() if not np.isfinite(value)]:
            raise refusal(f"{'NaN' if np.isnan(result[broken[0]]) else 'infinity'} for {listed(broken)}")
        return result

    def _place(self, method: str) -> str:
        code = getattr(getattr(self.instance, method), "__code__", None)
        return f"{self.what}: {method}" + (f" (line {code.co_firstlineno})" if code else "")


def _as_array(answer: Any) -> Array:
    if isinstance(answer, Mapping):
        return np.array([_as_array(value).item() for value in answer.values()])
    values = np.asarray(answer)
    if values.dtype.kind not in "biuf":
        raise TypeError
    return values.astype(float)


def _check_options(factory: Any, options: Mapping[str, Any], key: str) -> None:
    try:
        parameters = list(inspect.signature(factory).parameters.values())
    except (TypeError, ValueError):  # compiled code need not say what it takes
        return
    if not any(parameter.kind is parameter.VAR_KEYWORD for parameter in parameters):
        check_names(key, options, [parameter.name for parameter in parameters[1:]], "an argument of the class")


def _private_copy(plant: Plant) -> Plant:
    """Jobs share the plant, so `u = plant.inputs.nominal; u += ...` in a user's class must not reach it."""
    values = {field.name: getattr(plant, field.name) for field in fields(plant)}
    arrays: Any = {name: value for name, value in values.items() if isinstance(value, Channels) or name == "nominal"}
    return replace(plant, **deepcopy(arrays))
