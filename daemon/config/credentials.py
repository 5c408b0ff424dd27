"""Secrets for the broker and for HTTP, read before anything starts so that a mistake is named at once."""

import os
import ssl
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, NoReturn

from replan.daemon.config.plant_file import Http, Mqtt
from replan.solvers.documents import decode_text
from replan.solvers.model.errors import InputError
from replan.tables.user_files import read_file

if TYPE_CHECKING:
    from paho.mqtt.client import Client

USERNAME_VARIABLE, PASSWORD_VARIABLE = "REPLAN_MQTT_USERNAME", "REPLAN_MQTT_PASSWORD"
TOKEN_VARIABLE = "REPLAN_HTTP_TOKEN"


@dataclass(frozen=True)
class Credentials:
    username: str | None = None
    password: str | None = field(default=None, repr=False)
    tls: ssl.SSLContext | None = None

    def give_to(self, client: "Client") -> None:
        if self.username:
            client.username_pw_set(self.username, self.password)
        if self.tls:
            client.tls_set_context(self.tls)


def _password(mqtt: Mqtt) -> str | None:
    if mqtt.password_file is None or os.environ.get(PASSWORD_VARIABLE):
        return os.environ.get(PASSWORD_VARIABLE) or None
    try:
        return decode_text(read_file(mqtt.password_file), str(mqtt.password_file)).rstrip("\n")
    except InputError as error:
        raise InputError(f"mqtt.password_file: {error}") from None


def _no_prompt() -> NoReturn:
    raise InputError("mqtt.key_file: the key is encrypted; give one that needs no passphrase")


def _tls(mqtt: Mqtt) -> ssl.SSLContext | None:
    if not (mqtt.tls or mqtt.ca_file or mqtt.cert_file):
        return None
    key = f"mqtt.ca_file: {mqtt.ca_file}"
    try:
        context = ssl.create_default_context(cafile=mqtt.ca_file)
        if mqtt.cert_file:
            key = f"mqtt.cert_file and key_file: {mqtt.cert_file}, {mqtt.key_file or mqtt.cert_file}"
            context.load_cert_chain(mqtt.cert_file, mqtt.key_file, _no_prompt)
    except OSError as error:
        raise InputError(f"{key}: cannot be loaded as PEM: {error.strerror or error}") from None
    return context


def credentials_for(mqtt: Mqtt) -> Credentials:
    """The environment goes before the plant file."""
    username, password = os.environ.get(USERNAME_VARIABLE) or mqtt.username, _password(mqtt)
    if password is not None and username is None:
        raise InputError(f"mqtt.username: missing; a password needs one, here or in {USERNAME_VARIABLE}")
    return Credentials(username, password, _tls(mqtt))


def http_token(http: Http) -> str | None:
    """The environment goes before the plant file."""
    token, place = os.environ.get(TOKEN_VARIABLE, "").strip(), TOKEN_VARIABLE
    if not token and http.token_file:
        place = f"http.token_file: {http.token_file}"
        try:
            token = decode_text(read_file(http.token_file), str(http.token_file)).strip()
        except InputError as error:
            raise InputError(f"http.token_file: {error}") from None
        if not token:
            raise InputError(f"{place}: is empty")
    if not (token.isascii() and token.isprintable()):
        raise InputError(f"{place}: a token is one line of printable ASCII")
    return token or None
