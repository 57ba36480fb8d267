"""A fit needs the equations as written, since a record may go beyond the limits, but a rounded reading has no slope."""

from dataclasses import replace

from ..model.dynamics import Dynamics
from ..model.plant import Plant
from ..numerics.switches import UNROUNDED, Graph


def plant_to_fit(plant: Plant) -> Plant:
    """The plant as written, but seen through the roundings in its readings. Their error counts as noise."""
    written = plant.as_written()
    if written is plant:
        return plant
    delays = written.delays.with_dynamics(_seen_through(written.delays.dynamics, plant.delays.dynamics))
    return replace(written, dynamics=_seen_through(written.dynamics, plant.dynamics), delays=delays)


def _seen_through(written: Dynamics, mended: Dynamics) -> Dynamics:
    symbols = written.symbols()
    rhs, alg, expressions = written.at(*symbols)
    means = mended.at(*symbols)[2]
    expressions |= {name: means[name] for name, own in expressions.items() if Graph(symbols, own).places(UNROUNDED)}
    return replace(
        Dynamics.of(written.names, symbols, rhs, alg, expressions, written.discrete), written=written.written
    )
