"""Plants and scenarios as Gymnasium environments.

gymnasium.make("loopwright.gym:Plant-v0", plant="qtank", scenario="sim4")
"""

from ..base.extras import require

require("gymnasium", "gym", "loopwright.gym")

from gymnasium import register  # noqa: E402

from .environment import PlantEnv  # noqa: E402

__all__ = ["PlantEnv"]

# The environment checks its actions and the order of its calls itself.
register("Plant-v0", entry_point=f"{__name__}:PlantEnv", order_enforce=False, disable_env_checker=True)
