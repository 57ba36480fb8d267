"""From the arguments of an environment to the config and the parts of each episode."""

from contextlib import AbstractContextManager, ExitStack, nullcontext
from dataclasses import dataclass, replace

from ..base.errors import UserError
from ..base.randomness import GlobalGenerators, seeded
from ..base.sources import Watch, begin_call
from ..base.warnings import RunWarning, collected
from ..config.adapter.grammar import parse_override
from ..config.provenance import watching
from ..config.request import Request
from ..controllers.policy import Agent
from ..job.parts import Parts, built_parts
from ..schema.controller import ControllerConfig
from ..schema.kinds import CONTROLLERS
from ..schema.policy import PolicyConfig
from ..schema.root import Config
from ..tasks.task import PARTS, Call


@dataclass(frozen=True)
class Built:
    config: Config
    parts: Parts
    agent: Agent
    reads: Watch
    generators: AbstractContextManager[None]  # in its blocks, global random numbers come from the episode's seed
    warnings: list[RunWarning]  # of building the parts


class Builder:
    """Builds the parts once, unless they cannot serve a second episode. `close` hands them back to other jobs."""

    def __init__(self, request: Request) -> None:
        for text in request.overrides:
            key = parse_override(text).key
            if (block := key.replace("/", ".").partition(".")[0]) not in PARTS and block in (
                "hydra",
                *Config.model_fields,
            ):
                way_out = "Pass it to reset." if block == "seed" else "Leave it out."
                raise UserError(f"{key} has no effect on an environment. {way_out}")
        begin_call()
        with request.naming_files():
            self._composer, self._words = request.composer(), request.overrides
            if self._composer.kind("controller", _choices(self._words)) is not CONTROLLERS["policy"]:
                self._words = ("controller=policy", *self._words)  # a later choice wins, and is refused below
            config = self._config(0)
            Call(request, interactive=False).tell(*self._composer.notes(config, self._words))
            self._borrowed = ExitStack()
            self.built = self._build(config)
        self._depends_on_seed = self._composer.may_use_seed(self._words)

    def for_episode(self, seed: int) -> Built:
        if self._depends_on_seed:
            self.built = self._build(self._config(seed))
        elif self._is_closed or self.built.config.estimator.kind == "custom":  # a user's class serves one run
            self.built = self._build(self.built.config.model_copy(update={"seed": seed}))
        return self.built

    def close(self) -> None:
        self._borrowed.close()
        self._is_closed = True

    def _config(self, seed: int) -> Config:
        config = self._composer.config([*self._words, f"seed={seed}"])
        if getattr(config.plant, "rig", None) is not None:
            raise UserError(
                f"plant.rig makes {config.plant.name} a live rig, which an environment can neither reset nor explore "
                "safely. Set plant.rig=null to train on its model."
            )
        if not isinstance(config.controller, PolicyConfig):
            raise UserError(
                f"controller={config.controller.name} is no policy, and in an environment the actions come from the "
                "caller. Leave it out, or choose a controller file with `kind: policy`."
            )
        if config.controller.delay == "measured":
            raise UserError(
                "controller.delay is measured, but an environment does not time its caller. Give the delay as a number."
            )
        return config

    def _build(self, config: Config) -> Built:
        self.close()
        assert isinstance(config.controller, PolicyConfig)
        # The caller is the policy, so none is loaded, and its file need not exist yet.
        keys = config.controller.model_copy(update={"file": None, "function": None})
        config = config.model_copy(update={"controller": keys})
        idle = config.model_copy(update={"controller": ControllerConfig(kind="open_loop")})
        # Only a user's estimator draws from them, and swapping them takes longer than a step.
        generators = GlobalGenerators(config.seed, "job") if config.estimator.kind == "custom" else nullcontext()
        with seeded(config.seed), generators, collected() as warnings, watching(config) as reads:
            parts = self._borrowed.enter_context(built_parts(idle))
            agent = Agent(parts.estimator.plant, keys)
        self._is_closed = False
        return Built(config, replace(parts, controller=agent), agent, reads, generators, warnings)


def _choices(words: tuple[str, ...]) -> list[str]:
    return [text for text in words if parse_override(text).key == "controller"]
