"""The plant file."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Literal, NamedTuple, Self

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    SerializeAsAny,
    ValidationInfo,
    field_validator,
    model_validator,
)

from replan.daemon.config.mappings.settings import Entries, Mappings, SparkplugSettings
from replan.daemon.config.policy import Policy, policy_named, shipped, with_base
from replan.daemon.config.topics import Topics
from replan.solvers.model.case import Plant
from replan.solvers.model.errors import InputError
from replan.solvers.model.fields import Id, Model, as_kind
from replan.solvers.registry import kind_named, kind_names
from replan.tables.model.schema import check_mappings
from replan.tables.model.settings import TableSettings

OFF = "off"
_NO_LOGIN = "HOST:PORT, with no login in it"
_ADDRESS = re.compile(r"(?:\[(?P<ipv6>[0-9a-fA-F:.]+)\]|(?P<host>[\w.-]+)):(?P<port>[0-9]{1,5})")


class Address(NamedTuple):
    host: str
    port: int

    @classmethod
    def parse(cls, text: str) -> Self:
        found = _ADDRESS.fullmatch(text.strip())
        if not found or not 0 < int(found["port"]) < 65_536:
            raise ValueError("expected HOST:PORT, such as 127.0.0.1:1883")
        return cls(found["ipv6"] or found["host"], int(found["port"]))

    def __str__(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"


def _address(text: str) -> str:
    return str(Address.parse(text))


def _prefix(text: str) -> str:
    if not re.fullmatch(r"[^$+#/][^+#]*", text) or not text.isprintable():
        raise ValueError("expected topic levels with no + or #, such as replan/v1")
    return text.rstrip("/")


class Mqtt(Model):
    """The password is not a key, so that it cannot reach the journal or a log."""

    broker: Annotated[str, AfterValidator(_address)] = "127.0.0.1:1883"
    prefix: Annotated[str, Field(max_length=200), AfterValidator(_prefix)] = "replan/v1"
    protocol: Annotated[
        Literal["3.1.1", "5"], BeforeValidator(str, json_schema_input_type=Literal["3.1.1", "5", 5])
    ] = "3.1.1"
    client_id: Id | None = Field(default=None, description="Default: replan-<plant id>.")
    keepalive_s: int = Field(default=15, ge=1, le=3600)
    username: Id | None = None
    password_file: Path | None = None
    tls: bool = Field(default=False, description="Implied by `ca_file` or `cert_file`.")
    ca_file: Path | None = None
    cert_file: Path | None = None
    key_file: Path | None = None

    @model_validator(mode="before")
    @classmethod
    def _holds_no_password(cls, data: Any) -> Any:
        if isinstance(data, Mapping) and "password" in data:
            raise ValueError("put the password in password_file, or in the variable REPLAN_MQTT_PASSWORD")
        if isinstance(data, Mapping) and "@" in str(data.get("broker")):
            raise ValueError(f"a broker is {_NO_LOGIN}")
        return data

    @model_validator(mode="after")
    def _key_has_its_certificate(self) -> Self:
        if self.key_file and not self.cert_file:
            raise ValueError("key_file needs cert_file")
        return self


class Http(Model):
    address: Annotated[str, AfterValidator(lambda text: OFF if text == OFF else _address(text))] = (
        "127.0.0.1:8080"
    )
    token_file: Path | None = None
    hosts: tuple[Id, ...] = Field(default=(), description="Names with a dot by which it may be reached.")


class Assumptions(Model):
    """What the daemon takes for granted where events are silent."""

    repair_min: float = Field(default=60, ge=1, le=100_000, description="For a breakdown with no `until`.")
    keep_order_min: float = Field(
        default=120, ge=0, le=1e6, description="A machine keeps its order through an outage this short."
    )
    silent_min: float = Field(
        default=60, ge=0, le=1e6, description="Working time with no word from a machine. 0: no alert."
    )
    clock_ahead_s: float = Field(default=60, ge=0, le=86_400, description="An `at` further ahead is wrong.")
    reorder_s: float = Field(default=5, ge=0, le=86_400, description="How long a skipped `seq` is awaited.")
    remember_days: float = Field(default=14, ge=1, le=365, description="Of closed orders and batches.")
    stop_grace_min: float = Field(default=5, ge=0, le=1440, description="A stop this short changes no plan.")
    count_limits: dict[Id, Annotated[float, Field(ge=2, le=2**64)]] = Field(
        default_factory=dict, description="By machine, the value at which its counters return to 0."
    )
    level_deadband: float = Field(
        default=0.02, ge=0, le=0.5, description="A share of a tank's capacity. A smaller change is noise."
    )
    level_deadband_kg: float | None = Field(default=None, ge=0, le=1e9, description="In place of that share.")
    learn: bool = Field(default=True, description="Learn speeds, changeover times and stops from the floor.")


class Retention(Model):
    keep_days: float = Field(default=30, ge=0, le=3660)
    keep_mb: float = Field(default=1000, ge=1, le=1e7)


class Config(Model):
    format_version: Literal[1] = 1
    kind: str
    plant: SerializeAsAny[Plant]
    policies: dict[Id, Policy] = Field(default_factory=dict)
    policy: Policy = Field(default_factory=lambda: "live", validate_default=True)
    state_dir: Path = Path("state")
    mqtt: Mqtt = Mqtt()
    http: Http = Http()
    floor: Assumptions = Assumptions()
    journal: Retention = Retention()
    tables: TableSettings = TableSettings()
    mappings: Mappings = Field(default_factory=dict)
    value_maps: dict[Id, Entries] = Field(default_factory=dict)
    sparkplug: SparkplugSettings = SparkplugSettings()

    @field_validator("kind", mode="before")
    @classmethod
    def _is_a_kind(cls, name: object) -> object:
        if as_kind(name) not in kind_names():
            raise ValueError(f"expected one of {', '.join(kind_names())}")
        return as_kind(name)

    @field_validator("plant", mode="before")
    @classmethod
    def _as_its_kind(cls, plant: Any, known: ValidationInfo) -> Plant:
        if "kind" not in known.data:
            raise ValueError("cannot be read without its kind")
        return kind_named(known.data["kind"]).plant_model.model_validate(plant)

    @field_validator("policies", mode="before")
    @classmethod
    def _named_by_their_keys(cls, tables: Any, known: ValidationInfo) -> Any:
        if "kind" not in known.data:
            return {}
        if not isinstance(tables, Mapping):
            return tables
        bases = shipped(known.data["kind"])
        return {
            name: with_base(table, bases, name) if isinstance(table, Mapping) else table
            for name, table in tables.items()
        }

    @field_validator("policy", mode="before", json_schema_input_type=Policy | str)
    @classmethod
    def _by_name_or_table(cls, policy: Any, known: ValidationInfo) -> Any:
        if "kind" not in known.data:
            return Policy()
        own = {**shipped(known.data["kind"]), **known.data.get("policies", {})}
        if isinstance(policy, str):
            return policy_named(policy, own) if "policies" in known.data else Policy()
        return with_base(policy, own) if isinstance(policy, Mapping) else policy

    @field_validator("floor")
    @classmethod
    def _names_its_machines(cls, floor: Assumptions, known: ValidationInfo) -> Assumptions:
        if "plant" in known.data:
            known.data["plant"].require_machines("count_limits", floor.count_limits)
        return floor

    @property
    def topics(self) -> Topics:
        return Topics.of(self.mqtt.prefix, self.plant.id)

    @field_validator("tables")
    @classmethod
    def _maps_tables_of_its_kind(cls, tables: TableSettings, info: ValidationInfo) -> TableSettings:
        if "kind" in info.data:
            check_mappings(tables, info.data["kind"])
        return tables

    @property
    def topic_root(self) -> str:
        return self.topics.root


def parse_address(text: str, place: str) -> Address:
    if "@" in text:  # It is not shown, as it may hold a password.
        raise InputError(f"{place}: expected {_NO_LOGIN}")
    try:
        return Address.parse(text)
    except ValueError as error:
        raise InputError(f"{place}: {error} (got {text!r})") from None
