"""The `plant.rig` block."""

from collections.abc import Mapping
from typing import Any, Literal, Self
from urllib.parse import urlsplit

from pydantic import field_serializer, model_validator

from .base import NonNegative, Number, NumbersPerName, Positive, Section
from .link import Link

PASSWORD = "LOOPWRIGHT_RIG_PASSWORD"
KEY_PASSWORD = "LOOPWRIGHT_RIG_KEY_PASSWORD"
_OF_SECURITY = ("server_certificate", "trust_any_server", "certificate", "private_key", "user")


class Credential(Section):
    file: str
    """The file, in DER or PEM."""


class RigConfig(Section):
    url: str | None = None
    """The OPC UA server, such as `opc.tcp://127.0.0.1:4840`. With null, `tclab` names the rig."""
    tclab: Literal["board", "emulator"] | None = None
    """The Temperature Control Lab: a `board` on USB, or its package's `emulator`. With null, `url` names the rig."""
    port: str = ""
    """The serial port of the TCLab board. If blank, the first board that is found serves."""
    nodes: dict[str, Link] = {}
    """The node of each sensor and input, such as `ns=2;s=level` or `nsu=urn:plant;s=level`, and of any other variable
    to log. On the TCLab they are T1, T2, Q1 and Q2, which also match by name."""
    write: bool = False
    """Whether the controller's commands are written to the rig. That needs `safe`, and a `min` and `max` on every
    input. A saved config always holds false."""
    safe: NumbersPerName[Number] | None = None
    """The value of each input that is written when a run that writes ends, in the input's unit. It may lie outside the
    input's limits."""
    safe_timeout: NonNegative = 30.0
    """For how many seconds to try again if the safe values cannot be written."""
    timeout: Positive = 2.0
    """How many seconds to wait for an answer of the OPC UA server."""
    max_age: Positive | None = None
    """The age in seconds beyond which an OPC UA reading is stale, by its source time. Null takes three samples, but at
    least 2 s."""
    max_gap: NonNegative | None = None
    """How long a measured output may be missing, or a write may fail, before the run ends, in the plant's time unit.
    Null takes one period. It is counted in samples, so it takes longer by the clock while a silent server makes them
    overrun."""
    speed: Positive = 1.0
    """How many times faster than the clock the plant's time passes. It is 1 for anything but a simulator."""
    encrypt: bool = True
    """Whether messages are signed and encrypted. Without that, the server's identity is not checked either."""
    server_certificate: Credential | None = None
    """The certificate that the server must show. With null, every server is refused unless `trust_any_server` is
    set."""
    trust_any_server: bool = False
    """Whether to accept the certificate that the server shows at the start of the run, whatever it is."""
    certificate: Credential | None = None
    """Your own certificate, for a server that knows its clients. Null makes one for this run."""
    private_key: Credential | None = None
    """The key of `certificate`. Its password, if it has one, is in the environment as LOOPWRIGHT_RIG_KEY_PASSWORD."""
    user: str | None = None
    """The user, whose password is in the environment as LOOPWRIGHT_RIG_PASSWORD. With null the session is anonymous."""

    @field_serializer("write")
    def _is_never_saved(self, write: bool) -> bool:
        """Repeating a saved job must not move a rig."""
        return False

    @model_validator(mode="before")
    @classmethod
    def _holds_no_password(cls, data: Any) -> Any:
        """Before any other message can quote it."""
        if isinstance(data, Mapping) and ("@" in str(data.get("url")) or any("pass" in str(key) for key in data)):
            raise ValueError(
                f"a password cannot stand in a key or in the url, since configs are saved. Name the user in user, and "
                f"set {PASSWORD} in the environment."
            )
        return data

    @model_validator(mode="after")
    def _names_one_rig(self) -> Self:
        if (self.url is None) == (self.tclab is None):
            raise ValueError("give either url, for an OPC UA server, or tclab.")
        if self.port and self.tclab != "board":
            raise ValueError("port is the serial port of tclab=board, and has no effect here. Remove it.")
        secured = [key for key in _OF_SECURITY if getattr(self, key)]
        if self.url is None:
            if secured:
                raise ValueError(f"{secured[0]} is for an OPC UA server, and has no effect on the TCLab. Remove it.")
            if self.tclab == "board" and self.speed != 1:
                raise ValueError(f"speed is {self.speed:g}, but a board runs by the clock. Remove it.")
            return self
        address = urlsplit(self.url)
        if address.scheme != "opc.tcp" or not address.hostname or not address.port:
            raise ValueError(f"url is {self.url}, but it should have the form opc.tcp://HOST:PORT.")
        if secured and not self.encrypt:
            raise ValueError(f"{secured[0]} needs an encrypted connection, but encrypt is false. Change one.")
        if self.server_certificate and self.trust_any_server:
            raise ValueError("server_certificate and trust_any_server are both given. Keep one.")
        if (self.certificate is None) != (self.private_key is None):
            raise ValueError("certificate and private_key belong together. Give both, or neither.")
        return self
