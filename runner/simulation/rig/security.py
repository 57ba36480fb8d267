"""Certificates and passwords for OPC UA. Left to itself, asyncua accepts any server."""

import hashlib
import os
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from asyncua import Client, ua
from asyncua.crypto import cert_gen, security_policies, uacrypto
from cryptography import x509
from cryptography.hazmat.primitives import serialization
from cryptography.x509.oid import ExtendedKeyUsageOID

from ...base.errors import UserError
from ...schema.rig import KEY_PASSWORD, PASSWORD, Credential, RigConfig

_DER, _PEM = serialization.Encoding.DER, b"-----BEGIN"
_ENCRYPTED = ua.MessageSecurityMode.SignAndEncrypt
_POLICIES = (  # those that the standard has not withdrawn
    security_policies.SecurityPolicyBasic256Sha256,
    security_policies.SecurityPolicyAes256Sha256RsaPss,
    security_policies.SecurityPolicyAes128Sha256RsaOaep,
)


def self_signed(uri: str, use: x509.ObjectIdentifier) -> tuple[bytes, bytes]:
    """A new certificate in DER, and its key in PEM."""
    key = cert_gen.generate_private_key()
    names = [x509.UniformResourceIdentifier(uri), x509.DNSName("localhost")]
    certificate = cert_gen.generate_self_signed_app_certificate(key, uri, {}, names, [use])
    return certificate.public_bytes(_DER), cert_gen.dump_private_key_as_pem(key)


def password_of(user: str) -> str:
    if not (password := os.environ.get(PASSWORD)):
        raise UserError(f"the rig's user is {user}, but there is no password. Set {PASSWORD} in the environment.")
    return password


class Security:
    """Prepares each connection of a run. All must meet the same server."""

    def __init__(self, config: RigConfig) -> None:
        self._config = config
        self._password = password_of(config.user) if config.user else ""
        pinned = config.server_certificate
        self._trusted = _loaded(pinned, "server_certificate", _certificate) if pinned else None
        if config.certificate and config.private_key:
            self._certificate = _loaded(config.certificate, "certificate", _certificate)
            self._key = _loaded(config.private_key, "private_key", _key)
        else:
            self._certificate, self._key = self_signed("urn:loopwright:client", ExtendedKeyUsageOID.CLIENT_AUTH)

    async def prepare(self, client: Client) -> None:
        config = self._config
        if not config.encrypt:
            return
        policy, shown = self._offer(await client.connect_and_get_server_endpoints())
        if self._trusted is None and config.trust_any_server:
            self._trusted = shown
        if shown != self._trusted:
            raise UserError(
                f"the server at {config.url} shows an unknown certificate, with the SHA-256 "
                f"{hashlib.sha256(shown).hexdigest()}. Get its certificate from whoever runs it, and name that in "
                "plant.rig.server_certificate.file, or set plant.rig.trust_any_server=true."
            )
        client.application_uri = _uri(self._certificate) or client.application_uri
        await client.set_security(policy, self._certificate, uacrypto.CertProperties(self._key, "pem"), None, shown)
        if config.user:
            client.set_user(config.user)
            client.set_password(self._password)

    def _offer(self, endpoints: Sequence[Any]) -> tuple[Any, bytes]:
        """A policy that the server offers, and the first certificate of its chain."""
        for policy in _POLICIES:
            for endpoint in endpoints:
                if (endpoint.SecurityMode, endpoint.SecurityPolicyUri) == (_ENCRYPTED, policy.URI):
                    return policy, uacrypto.x509_from_der(endpoint.ServerCertificate).public_bytes(_DER)
        raise UserError(
            f"the server at {self._config.url} offers no current encryption. Turn it on there, or set "
            "plant.rig.encrypt=false."
        )


def _loaded(given: Credential, key: str, parse: Callable[[bytes], bytes]) -> bytes:
    try:
        return parse(Path(given.file).expanduser().read_bytes())
    except OSError as error:
        raise UserError(f"plant.rig.{key}.file: cannot read {given.file}: {error.strerror}.") from None
    except (ValueError, TypeError):
        hint = f" If it has a password, set {KEY_PASSWORD} in the environment." if key == "private_key" else ""
        raise UserError(f"plant.rig.{key}.file: {given.file} cannot be read as DER or PEM.{hint}") from None


def _certificate(content: bytes) -> bytes:
    load = x509.load_pem_x509_certificate if _PEM in content else x509.load_der_x509_certificate
    return load(content).public_bytes(_DER)


def _key(content: bytes) -> bytes:
    load = serialization.load_pem_private_key if _PEM in content else serialization.load_der_private_key
    key: Any = load(content, os.environ.get(KEY_PASSWORD, "").encode() or None)
    return cert_gen.dump_private_key_as_pem(key)


def _uri(certificate: bytes) -> str | None:
    """A server refuses a client that gives another name than its certificate does."""
    for extension in x509.load_der_x509_certificate(certificate).extensions:
        if isinstance(extension.value, x509.SubjectAlternativeName):
            return next(iter(extension.value.get_values_for_type(x509.UniformResourceIdentifier)), None)
    return None
