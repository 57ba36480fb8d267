"""A rig behind an OPC UA server. After any failure it connects anew, in the background, while the run goes on."""

import asyncio
import re
from collections.abc import Awaitable, Callable, Collection, Mapping
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Any, TypeVar

from asyncua import Client, Node, ua

from ...base.errors import RunError, UserError
from ...schema.rig import PASSWORD, RigConfig
from .background import Background
from .device import Device, Trouble
from .security import Security

T = TypeVar("T")

_SESSION_TIMEOUT = 60_000  # ms, after which a server forgets a session that was lost
_PATIENCE_AT_FIRST = 10.0  # s
_WHOLE = ("SByte", "Byte", "Int16", "UInt16", "Int32", "UInt32", "Int64", "UInt64")
_CONVERTERS: dict[str, Callable[[float], Any]] = {
    "Double": float,
    "Float": float,
    "Boolean": lambda value: bool(round(value)),
    **dict.fromkeys(_WHOLE, round),
}


@dataclass(frozen=True)
class _Session:
    client: Client
    nodes: dict[str, Node]
    types: dict[str, ua.VariantType]  # of the nodes that are written


class OpcUa(Device):
    """A reading is stale after `max_age` seconds, but for `inputs`, which may rightly stay as they are."""

    def __init__(self, config: RigConfig, nodes: Mapping[str, str], inputs: Collection[str], max_age: float) -> None:
        self._config, self._nodes, self._inputs, self._max_age = config, nodes, inputs, max_age
        self._security = Security(config)
        self._session: asyncio.Task[_Session] | None = None
        self._leaving: set[asyncio.Task[None]] = set()
        self._background = Background()
        try:
            self._background.run(self._first_connection())
        except BaseException:
            self._background.close()
            raise

    async def _first_connection(self) -> None:
        self._session = asyncio.create_task(self._connect(max(self._config.timeout, _PATIENCE_AT_FIRST)))
        try:
            await self._session
        except (ua.uaerrors.BadUserAccessDenied, ua.uaerrors.BadIdentityTokenRejected) as error:
            raise UserError(
                f"the server at {self._config.url} refuses the user ({_cause(error)}). Check plant.rig.user, and "
                f"{PASSWORD} in the environment."
            ) from None
        except UserError:
            raise
        except Exception as error:
            raise RunError(
                f"cannot connect to {self._config.url}: {_cause(error)}. Check plant.rig.url, plant.rig.encrypt, and "
                "that the server runs and trusts plant.rig.certificate."
            ) from None

    async def _connect(self, timeout: float) -> _Session:
        client = Client(str(self._config.url), timeout=timeout, watchdog_intervall=_PATIENCE_AT_FIRST)
        client.name = client.description = "loopwright"
        client.session_timeout = _SESSION_TIMEOUT
        await self._security.prepare(client)
        await client.connect()
        try:
            namespaces = await client.get_namespace_array()  # their numbers may change when a server restarts
            nodes = {name: client.get_node(_node_id(name, text, namespaces)) for name, text in self._nodes.items()}
            classes = await client.read_attributes(nodes.values(), ua.AttributeIds.NodeClass)
            for name, found in zip(nodes, classes, strict=True):
                if found.Value is None or found.Value.Value != ua.NodeClass.Variable:
                    raise UserError(f"plant.rig.nodes.{name}: the server has no variable {self._nodes[name]}.")
            written = self._inputs if self._config.write else ()
            return _Session(client, nodes, {name: await self._type_to_write(name, nodes[name]) for name in written})
        except Exception:
            await self._leave(client)
            raise

    async def _type_to_write(self, name: str, node: Node) -> ua.VariantType:
        said = f"plant.rig.nodes.{name}: {self._nodes[name]}"
        if ua.AccessLevel.CurrentWrite not in await node.get_user_access_level():
            raise UserError(f"{said} may not be written. Name another node, or another plant.rig.user.")
        if (kind := await node.read_data_type_as_variant_type()).name not in _CONVERTERS:
            raise UserError(f"{said} has the type {kind.name}, which is no number. Name another node.")
        return kind

    async def _request(self, work: Callable[[_Session], Awaitable[T]]) -> T:
        timeout = self._config.timeout
        session = self._session = self._session or asyncio.create_task(self._connect(timeout))
        await asyncio.wait([session], timeout=timeout)
        if not session.done():
            raise Trouble("no connection")
        try:
            async with asyncio.timeout(timeout):
                return await work(session.result())
        except Exception as error:  # asyncua raises many kinds for a lost connection
            self._drop()
            raise Trouble(_cause(error)) from None

    def _drop(self) -> None:
        session, self._session = self._session, None
        if session and session.done() and not session.cancelled() and session.exception() is None:
            self._leaving.add(task := asyncio.create_task(self._leave(session.result().client)))
            task.add_done_callback(self._leaving.discard)

    async def _leave(self, client: Client) -> None:
        with suppress(Exception):
            await asyncio.wait_for(client.disconnect(), self._config.timeout)
        with suppress(Exception):
            client.disconnect_socket()

    def read(self, seconds: float) -> dict[str, float | str]:
        async def read(session: _Session) -> list[ua.DataValue]:
            clock = session.client.get_node(ua.ObjectIds.Server_ServerStatus_CurrentTime)
            return await session.client.read_attributes([clock, *session.nodes.values()])

        clock, *found = self._background.run(self._request(read))
        now = clock.Value and clock.Value.Value  # the server's own, since this computer's clock may differ
        now = now if isinstance(now, datetime) else datetime.now(UTC)
        return {name: self._value(name, each, now) for name, each in zip(self._nodes, found, strict=True)}

    def _value(self, name: str, found: ua.DataValue, now: datetime) -> float | str:
        if found.StatusCode is not None and not found.StatusCode.is_good():
            return str(found.StatusCode.name)
        stamp = found.SourceTimestamp or found.ServerTimestamp
        if stamp and name not in self._inputs and (age := (now - stamp).total_seconds()) > self._max_age:
            return f"stale by {age:.3g} s"
        value = found.Value and found.Value.Value
        return float(value) if isinstance(value, int | float) else "not a number"

    def write(self, values: Mapping[str, float]) -> dict[str, str]:
        async def write(session: _Session) -> list[ua.StatusCode]:
            types = [session.types[name] for name in values]
            # With no time stamp, which many servers refuse.
            data = [
                ua.DataValue(ua.Variant(_CONVERTERS[kind.name](value), kind))
                for value, kind in zip(values.values(), types, strict=True)
            ]
            nodes = [session.nodes[name] for name in values]
            return await session.client.write_values(nodes, data, raise_on_partial_error=False)

        statuses = self._background.run(self._request(write))
        return {name: status.name for name, status in zip(values, statuses, strict=True) if not status.is_good()}

    def close(self) -> None:
        async def leave() -> None:
            self._drop()
            await asyncio.gather(*self._leaving)

        try:
            self._background.run(leave())
        finally:
            self._background.close()


def _node_id(name: str, text: str, namespaces: list[str]) -> ua.NodeId:
    key = f"plant.rig.nodes.{name}"
    if named := re.fullmatch(r"nsu=([^;]*);(.*)", text):
        if named[1] not in namespaces:
            raise UserError(f"{key}: the server has no namespace {named[1]}. It has: {', '.join(namespaces)}.")
        text = f"ns={namespaces.index(named[1])};{named[2]}"
    try:
        return ua.NodeId.from_string(text)
    except ua.UaError:
        raise UserError(f"{key} is {text}, but it should be a node's id, like ns=2;s=level or ns=2;i=7.") from None


def _cause(error: Exception) -> str:
    return "no answer" if isinstance(error, TimeoutError) else str(error).rstrip(".") or type(error).__name__
