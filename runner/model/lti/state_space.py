"""A plant from the matrices of dx/dt = A x + B u + E d and y = C x + D u + F d."""

from collections.abc import Mapping, Sequence

import casadi as ca

from ...base.errors import UserError, listed
from ...numerics.symbolic import column
from ...schema.plant import PlantConfig
from ..dynamics import Names
from ..from_dompc import LoadedModel
from .parser import coefficient
from .variables import Variables, parameters_of, spelt

Rows = Sequence[Sequence[float | str]]


def from_state_space(config: PlantConfig) -> LoadedModel:
    assert config.state_space
    given = {key: rows for key, rows in config.state_space if key != "discrete" and rows is not None}

    def named(letter: str, count: int, *blocks: Mapping[str, object]) -> Names:
        return spelt(*blocks) or tuple(f"{letter}{i + 1}" for i in range(count))

    def width(*keys: str) -> int:
        return next((len(given[key][0]) for key in keys if given.get(key)), 0)

    states = named("x", len(given["A"]), config.states)
    signals = named("y", len(given.get("C", states)), config.outputs, config.measurements)
    inputs, disturbances = named("u", width("B"), config.inputs), named("d", width("E", "F"), config.disturbances)
    variables = Variables(config, parameters_of(config), inputs, disturbances, signals)
    if "C" not in given:
        given["C"] = [[float(i == j) for j in range(len(states))] for i in range(len(states))]
    return of_matrices(variables, states, given, config.state_space.discrete)


def of_matrices(variables: Variables, states: Names, given: Mapping[str, Rows], discrete: bool) -> LoadedModel:
    """A matrix that `given` lacks is zero."""
    if clashing := [name for name in states if name in variables.names]:
        raise UserError(f"plant.states.{clashing[0]}: another variable has this name. Rename one.")
    rows = {"state": states, "output or measurement": variables.signals}
    columns = {"state": states, "input": variables.inputs, "disturbance": variables.disturbances}

    def matrix(key: str, row: str, column: str) -> ca.SX:
        result = ca.SX(len(rows[row]), len(columns[column]))
        if key not in given:
            return result
        place, widths = f"{variables.config.origin}.{key}", sorted({len(entries) for entries in given[key]})
        if len(given[key]) != result.size1() or widths not in ([result.size2()], []):
            raise UserError(
                f"{place} has {len(given[key])} row(s) of {' or '.join(map(str, widths)) or 0} number(s). It needs a "
                f"row for each {row} ({listed(rows[row])}), with a number for each {column} "
                f"({listed(columns[column]) or 'there is none'}). Change it, or the names that the plant declares."
            )
        for i, entries in enumerate(given[key]):
            for j, entry in enumerate(entries):
                if entry != 0:
                    result[i, j] = coefficient(entry, variables.parameters, f"{place}[{i}][{j}]")
        return result

    x = ca.SX.sym("x", len(states))
    u, d = (
        column(variables.causes[name] - variables.nominal[name] for name in names)
        for names in (variables.inputs, variables.disturbances)
    )
    rhs, signals = (
        sum(matrix(key, row, kind) @ vector for key, kind, vector in zip(keys, columns, (x, u, d), strict=True))
        for keys, row in zip(("ABE", "CDF"), rows, strict=True)
    )
    elements = dict(zip(states, x.elements(), strict=True))
    return variables.model(elements, ca.SX(rhs).elements(), ca.SX(signals).elements(), discrete=discrete)
