"""The plant file."""

from pathlib import Path
from typing import Any, Literal, NamedTuple
from urllib.parse import quote

from pydantic import Field, SerializeAsAny, ValidationInfo, field_validator

from daemon.files import read_file
from daemon.policy import SHIPPED, Policy
from daemon.tables.schema import check_mappings
from daemon.tables.settings import TableSettings
from solvers.case import Plant
from solvers.documents import parse_toml, validated
from solvers.engine import validate
from solvers.errors import InputError
from solvers.fields import Model
from solvers.kind import kind_named


class Address(NamedTuple):
    host: str
    port: int

    def __str__(self) -> str:
        return f"{self.host}:{self.port}"


def parse_address(text: str, place: str) -> Address:
    host, _, port = text.rpartition(":")
    if not (host and port.isdecimal() and 0 < int(port) < 65536):
        raise InputError(f"{place}: expected HOST:PORT, such as 127.0.0.1:1883 (got {text!r})")
    return Address(host.strip("[]"), int(port))


def topic_level(name: str) -> str:
    """A name as one level of a topic: separators and wildcards are percent-encoded."""
    return "".join(quote(letter, safe="") if letter in "/+#%" else letter for letter in name)


class Mqtt(Model):
    broker: str = "127.0.0.1:1883"
    prefix: str = Field(default="replan/v1", pattern=r"^[^/+#$\x00][^+#\x00]*$")


class Config(Model):
    format_version: Literal[1] = 1
    kind: str
    plant: SerializeAsAny[Plant]
    policy: Policy = SHIPPED["live"]
    mqtt: Mqtt = Mqtt()
    tables: TableSettings = TableSettings()

    @field_validator("plant", mode="before")
    @classmethod
    def _plant_of_its_kind(cls, plant: Any, info: ValidationInfo) -> Plant:
        return kind_named(info.data.get("kind")).plant_model.model_validate(plant)

    @field_validator("policy", mode="before")
    @classmethod
    def _policy_by_name(cls, policy: Any) -> Any:
        if isinstance(policy, str) and policy not in SHIPPED:
            raise ValueError(f"expected one of {', '.join(SHIPPED)}, or a [policy] table")
        return SHIPPED[policy] if isinstance(policy, str) else policy

    @field_validator("tables")
    @classmethod
    def _maps_tables_of_its_kind(cls, tables: TableSettings, info: ValidationInfo) -> TableSettings:
        check_mappings(tables, kind_named(info.data.get("kind")).name)
        return tables

    @property
    def topic_root(self) -> str:
        return f"{self.mqtt.prefix.rstrip('/')}/{topic_level(self.plant.id)}"


def config_from(data: dict[str, Any], place: str) -> Config:
    try:
        kind_named(data.get("kind"))
    except InputError as error:
        raise InputError(f"{place}: {error}") from None
    config = validated(Config, data, place)
    try:
        validate(config.kind, config.policy.settings(0, repeatable=True))
    except InputError as error:
        raise InputError(f"{place}: policy.{error}") from None
    return config


def load_config(path: Path) -> Config:
    return config_from(parse_toml(read_file(path), str(path)), str(path))
