"""From a do-mpc model, as a user wrote it, to `Dynamics`."""

import sys
import warnings
from collections import Counter
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from importlib.util import find_spec
from itertools import chain, compress
from typing import Any

import casadi as ca

from ..base.deferred_imports import deferring
from ..base.errors import UserError, listed
from ..base.names import Matrix
from ..base.randomness import GlobalGenerators
from ..base.user_code import blaming, load_object, running
from ..numerics.symbolic import column, quiet
from .delays import Delays
from .dynamics import Dynamics, Names

# do-mpc takes over a second to import these, for its figures and its own linear models.
_UNUSED_BY_MODELS = (
    "scipy.signal",
    "scipy.io",
    "matplotlib",
    *(f"matplotlib.{part}" for part in ("pyplot", "axes", "animation")),
    *(f"do_mpc.{part}" for part in ("sysid", "opcua", "approximateMPC")),
)
_EXTRAS = ("onnx", "asyncua", "torch")  # for those three parts do-mpc imports them, if they are there
_kept_alive: list[Any] = []  # a model may own callbacks, which must outlive the functions made from it


@dataclass(frozen=True)
class LoadedModel:
    dynamics: Dynamics
    vectors: dict[str, Names]  # the elements of each variable or expression that has several
    measurements: Names  # those that the model declares; none if it leaves do-mpc's default, the whole state
    integers: Names
    loads: Names = ()  # disturbances on the inputs, added because the model has none
    tapped: Delays | None = None  # the model with its dead times, if it has any
    in_deviations: bool = False  # a linear plant, whose variables are 0 unless the YAML says otherwise

    @property
    def delays(self) -> Delays:
        return self.tapped or Delays.none(self.dynamics)


def import_do_mpc() -> Any:
    """do-mpc, without its warnings about optional extras."""
    with warnings.catch_warnings(action="ignore"):
        if "do_mpc" not in sys.modules:
            slow = (*_UNUSED_BY_MODELS, *filter(find_spec, _EXTRAS))
            with suppress(Exception), deferring(slow):  # another release may need them at once
                import do_mpc
        import do_mpc
    return do_mpc


def load_model(
    reference: str,
    arguments: Mapping[str, Any],
    key: str = "plant.model",
    convert: Callable[[Any], LoadedModel | None] = lambda other: None,
) -> LoadedModel:
    """Call the function that `reference` names, and flatten the do-mpc model that it returns.

    `convert` gets anything else that it returns.
    """
    do_mpc = import_do_mpc()
    fixed = GlobalGenerators(0, key)  # all seeds share the model, so its random numbers cannot depend on the seed
    with fixed:
        build, what = load_object(reference, key), f"{key} ({reference})"
    with fixed, blaming(what), running(reference, arguments), quiet():
        model = build(**arguments)
        if isinstance(model, tuple | list):  # scripts often return the model with its settings or symbols
            models = [item for item in model if isinstance(item, do_mpc.model.Model)]
            if len(models) != 1:
                raise UserError(
                    f"{what} returned a {type(model).__name__} with {len(models)} do-mpc models. Return one "
                    "do_mpc.model.Model."
                )
            model = models[0]
        if not isinstance(model, do_mpc.model.Model):
            if converted := convert(model):
                return converted
            returned = "nothing" if model is None else f"a {type(model).__name__}"
            raise UserError(f"{what} returned {returned}, but it should return a do_mpc.model.Model.")
        if not model.flags["setup"]:
            model.setup()
        return _flatten(model, what)


def _elements(struct: Any) -> dict[str, Names]:
    """A vector's elements are NAME_0, NAME_1, ...; a matrix is counted down its columns."""
    elements: dict[str, Names] = {}
    for name in (name for name in struct.keys() if name != "default"):  # noqa: SIM118
        rows, columns = struct[name].shape
        names = (name,) if rows * columns == 1 else tuple(f"{name}_{i}" for i in range(rows * columns))
        elements[name] = Matrix.of(names, rows) if min(rows, columns) > 1 else names
    return elements


def _flatten(model: Any, what: str) -> LoadedModel:
    groups = [_elements(struct) for struct in (model.x, model.z, model.u, model.tvp, model.p)]
    names = [tuple(name for elements in group.values() for name in elements) for group in groups]
    if repeated := [name for name, count in Counter(name for kind in names for name in kind).items() if count > 1]:
        raise UserError(f"{what} uses the name {listed(repeated)} for two variables. Rename one.")

    symbols = [ca.SX.sym(letter, len(kind)) for letter, kind in zip("xzudp", names, strict=True)]
    x, z, u, d, p = symbols

    def call(function: ca.Function, *noise: int) -> ca.SX:
        return column([_as_sx(function, model)(x, u, z, d, p, *(ca.SX.zeros(size) for size in noise))])

    variables = dict(zip(chain(*names), ca.vertcat(*symbols).nonzeros(), strict=True))
    vectors = {name: elements for group in groups for name, elements in group.items() if elements != (name,)}
    expressions: dict[str, ca.SX] = {}
    aux, sensed = _elements(model.aux), _elements(model.y)
    aux_values = call(model._aux_expression_fun)
    aux_values = aux_values[aux_values.numel() - sum(map(len, aux.values())) :, :]  # do-mpc puts a dummy first
    sensed_values = call(model._meas_fun, model.n_v)
    for group, values in ((aux, aux_values), (sensed, sensed_values)):
        vectors |= {name: elements for name, elements in group.items() if elements != (name,)}
        for name, value in zip(chain(*group.values()), values.nonzeros(), strict=True):
            known = variables.get(name, expressions.get(name))
            if known is None:
                expressions[name] = value
            elif known.element_hash() != value.element_hash() and not ca.is_equal(known, value, 20):
                raise UserError(f"{what} uses the name {name} for two different quantities. Rename one.")
    measurements = list(compress(chain(*sensed.values()), ca.which_depends(sensed_values, ca.vertcat(x, z), 1, True)))

    rhs, alg = call(model._rhs_fun, model.n_w), call(model._alg_fun, model.n_w)
    if alg.numel():  # the two share most of their terms, but came through separate functions
        rhs, alg = ca.cse([rhs, alg])
    # `==`, since do-mpc's own `is` fails on a string made at run time.
    dynamics = Dynamics.of(names, symbols, rhs, alg, expressions, discrete=model.model_type == "discrete")
    integers = tuple(name for vector in getattr(model, "integer", ()) for name in groups[2].get(vector, ()))
    return LoadedModel(dynamics, vectors, () if tuple(measurements) == names[0] else tuple(measurements), integers)


def _as_sx(function: ca.Function, model: Any) -> ca.Function:
    """An MX function as SX, or as an opaque call if it holds what SX cannot express, such as a spline or a solver."""
    if function.is_a("SXFunction"):
        return function
    try:
        return function.expand()
    except RuntimeError:
        _kept_alive.append(model)
        arguments = function.mx_in()
        return ca.Function(function.name(), arguments, function.call(arguments), {"never_inline": True})
