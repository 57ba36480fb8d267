"""Our own simulator as an OPC UA server on this computer, to try a rig's run without a rig.

    python -m loopwright.simulation.rig.server --keys keys --speed 20 plant=qtank

Each input, sensor and measured disturbance is the node `ns=2;s=NAME`. A scenario's disturbances, noise and faults act:
a missing reading has a bad status, and a frozen one keeps its time stamp.
"""

import argparse
import os
import secrets
import sys
from collections.abc import Sequence
from contextlib import closing, suppress
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import numpy as np

from ...base.errors import RunError, UserError
from ...base.extras import require
from ...base.terminal import note
from ...base.units import seconds_per
from ...config.compose import Composer
from ...model.plant import load_plant
from ...scenario import make_schedule
from ...scenario.sensors import Sensors
from ...schema.root import Config
from ..simulator import Simulator
from .background import Background
from .pace import Pace

NAMESPACE = "urn:loopwright:rig"
_URI = "urn:loopwright:server"
_DURATION = "scenario.duration=100000 samples"


class SimulatedRig:
    """The plant alone, a sample at a time. `readings` has what its sensors show, NaN where they show nothing."""

    def __init__(self, config: Config) -> None:
        self.plant = plant = load_plant(config.plant.model_copy(update={"rig": None}))
        schedule = self._schedule = make_schedule(plant, config.scenario, config.seed)
        self.simulator = Simulator(plant.as_written(), config.scenario, schedule, config.seed)
        self._sensors = Sensors(schedule.sensor_errors, schedule.frozen, plant.measurements.resolution)
        self.sample = 0
        self._arrive()

    @property
    def has_ended(self) -> bool:
        return self.sample + 1 >= self._schedule.samples

    def step(self, inputs: np.ndarray) -> None:
        self.simulator.apply(inputs)
        self.sample += 1
        self.simulator.advance(self.sample * self.plant.sample_time)
        self._arrive()

    def _arrive(self) -> None:
        plant, simulator, sample = self.plant, self.simulator, self.sample
        simulator.arrive(sample)
        values = self._sensors.read(sample, simulator.sensed(sample))
        are_new = ~self._schedule.frozen[sample] & (sample % self._schedule.strides == 0)
        self.readings = {
            name: v for name, v, is_new in zip(plant.measurements.names, values, are_new, strict=True) if is_new
        }
        loads = zip(plant.disturbances.names, simulator.readout.truth.d, plant.disturbances.measured, strict=True)
        self.readings |= {name: value for name, value, is_measured in loads if is_measured}


class RigServer:
    """It listens on the loopback address only. With a folder of `keys` it insists on encryption, and with a `user` on
    that user's password. `stop` and `start` restart it, while the plant keeps its state."""

    rig: SimulatedRig

    def __init__(self, port: int, keys: Path | None, user: str | None = None) -> None:
        require("asyncua", "opcua", "the server")
        from asyncua import Server

        from .security import password_of

        self._port, self.nodes = port, dict[str, Any]()
        users: Any = _Users(user, password_of(user) if user else "")
        self.server: Any = Server(user_manager=users)
        self.background = Background()
        self.background.run(self._set_up(keys))

    @property
    def url(self) -> str:
        return f"opc.tcp://127.0.0.1:{self._port}"

    async def _set_up(self, keys: Path | None) -> None:
        from asyncua import ua

        server, policies = self.server, ua.SecurityPolicyType
        await server.init()
        await server.set_application_uri(_URI)
        self._namespace = await server.register_namespace(NAMESPACE)
        server.set_security_policy([policies.Basic256Sha256_SignAndEncrypt if keys else policies.NoSecurity])
        if keys:
            certificate, key = _key_files(keys)
            await server.load_certificate(certificate)
            await server.load_private_key(key)

    def start(self) -> None:
        self.server.set_endpoint(self.url)
        try:
            self.background.run(self.server.start())
        except OSError as error:
            raise UserError(f"cannot listen at {self.url}: {error.strerror}. Choose another --port.") from None
        self._port = self.server.bserver.port  # if it was 0, the system has chosen one

    def stop(self) -> None:
        self.background.run(self.server.stop())

    def close(self) -> None:
        with closing(self.background):
            self.stop()

    def serve(self, rig: SimulatedRig) -> None:
        """Show this plant from now on, with its inputs nominal."""
        self.rig = rig
        self.background.run(self._add_nodes())

    async def _add_nodes(self) -> None:
        plant, space = self.rig.plant, self._namespace
        for name in (*plant.inputs.names, *plant.measurements.names, *self.rig.readings):
            if name not in self.nodes:
                names = f"ns={space};s={name}", f"{space}:{name}"
                self.nodes[name] = await self.server.nodes.objects.add_variable(*names, float("nan"))
        for name, value in zip(plant.inputs.names, plant.nominal.u.tolist(), strict=True):
            await self.nodes[name].set_writable()
            await self.nodes[name].write_value(value)
        await self._publish()

    async def inputs(self) -> np.ndarray:
        return np.array([await self.nodes[name].read_value() for name in self.rig.plant.inputs.names])

    async def step(self) -> None:
        """Move the plant by a sample, under the inputs that its nodes hold."""
        self.rig.step(await self.inputs())
        await self._publish()

    async def _publish(self) -> None:
        for name, value in self.rig.readings.items():
            await self.server.write_attribute_value(self.nodes[name].nodeid, self.data_value(name, float(value)))

    def data_value(self, name: str, value: float) -> Any:
        from asyncua import ua

        stamp: Any = datetime.now(UTC)
        status: Any = ua.StatusCodes.BadSensorFailure if np.isnan(value) else ua.StatusCodes.Good
        return ua.DataValue(ua.Variant(value), ua.StatusCode(status), SourceTimestamp=stamp)


class _Users:
    """asyncua's user manager."""

    def __init__(self, user: str | None, password: str) -> None:
        self._user, self._password = user, password

    def get_user(self, _: object, username: str | None = None, password: str | None = None, **__: object) -> Any:
        from asyncua.crypto.permission_rules import User, UserRole

        is_known = username == self._user and secrets.compare_digest((password or "").encode(), self._password.encode())
        return User(role=UserRole.User) if is_known or not self._user else None


def _key_files(folder: Path) -> tuple[Path, Path]:
    """They are made once, so that a client knows the server again after a restart."""
    from cryptography.x509.oid import ExtendedKeyUsageOID

    from .security import self_signed

    paths = folder / "server.der", folder / "server_key.pem"
    if not all(path.is_file() for path in paths):
        folder.mkdir(parents=True, exist_ok=True)
        for path, content in zip(paths, self_signed(_URI, ExtendedKeyUsageOID.SERVER_AUTH), strict=True):
            with open(path, "wb", opener=lambda name, flags: os.open(name, flags, 0o600)) as file:
                file.write(content)
    return paths


def _serve(arguments: argparse.Namespace) -> None:
    words = ["controller=open_loop", "scenario=steady", _DURATION, *arguments.overrides]
    rig = SimulatedRig(Composer(arguments.config_dir).config(words))
    if (seconds := seconds_per(rig.plant.config.time_unit)) is None or not arguments.speed > 0:
        raise UserError("the server goes by the clock, so it needs a plant.time_unit like s and a --speed above 0.")
    with closing(rig.simulator), closing(RigServer(arguments.port, arguments.keys, arguments.user)) as server:
        server.serve(rig)
        server.start()
        print(f"serving {rig.plant.name} at {server.url}, until Ctrl-C", flush=True)
        pace = Pace(rig.plant.sample_time * seconds / arguments.speed)
        while not rig.has_ended:
            pace.wait()
            server.background.run(server.step())


def main(words: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(description="Serve a simulated plant over OPC UA, on this computer only.")
    parser.add_argument("overrides", nargs="*", help="as for run, such as plant=qtank scenario=sim4")
    parser.add_argument("--config-dir", type=Path, action="append", default=[])
    parser.add_argument("--port", type=int, default=48400)
    parser.add_argument("--speed", type=float, default=1.0, help="how many times faster than the clock")
    parser.add_argument("--keys", type=Path, help="turns encryption on; the folder gets the certificate, server.der")
    parser.add_argument("--user", help="the only one who may connect, with the password in LOOPWRIGHT_RIG_PASSWORD")
    try:
        with suppress(KeyboardInterrupt):
            _serve(parser.parse_intermixed_args(words))
    except (UserError, RunError) as error:
        note(str(error), "error")
        return 2 if isinstance(error, UserError) else 1
    return 0


if __name__ == "__main__":
    sys.exit(main())
