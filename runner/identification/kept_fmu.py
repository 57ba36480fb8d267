"""After a test of an FMU, the identified plant keeps it as its true plant. Controllers are then judged on the FMU."""

from typing import Any

from ..base.warnings import warn
from ..simulation.fmu import Binding
from .variables import Variables


def with_fmu(block: dict[str, Any], variables: Variables, is_sketched: bool, notes: list[str]) -> dict[str, Any]:
    """`block` has the keys of the identified plant. The FMU gets as its own what the tested plant handed to it."""
    plant, outputs = variables.plant, variables.outputs
    assert plant is not None
    binding = Binding(plant)
    if binding.adds_dead_times:
        warn(
            "identify_without_fmu",
            f"the model includes the dead times that {plant.name} adds to {binding.name}, so the identified plant "
            "cannot keep the FMU, and its runs are on the model. Put the dead times into the FMU.",
        )
        return block
    causes = [*block["inputs"], *block.get("disturbances", {})]
    groups = (plant.states, plant.inputs, plant.disturbances)
    held = {name: value for each in groups for name, value in zip(each.names, each.nominal.tolist(), strict=True)}
    fmu = binding.config.model_dump(exclude_defaults=True) | {
        "variables": {
            name: link.model_dump(exclude_defaults=True)
            for name, link in binding.config.variables.items()
            if link and name in (*causes, *block["outputs"])
        },
        "parameters": binding.start_values(binding.true_parameters()) | binding.config.parameters,
        "start": binding.start_values({name: held[name] for name in held if name not in causes}) | binding.config.start,
    }
    for name, entry in block["outputs"].items():
        # The test had no noise, and the fitted level of a nonlinear plant is not where it rests.
        entry["noise"] = float(outputs.noise[outputs.index(name)])
        entry |= {"nominal": float(outputs.nominal[outputs.index(name)])} if is_sketched else {}
    notes.append(
        f"The identified plant keeps {binding.name} as its true plant. For the model alone, set plant.fmu=null."
    )
    return block | {"fmu": {key: value for key, value in fmu.items() if value != {}}}
