"""The `[tables]` part of a plant file."""

from typing import Annotated, Literal

from pydantic import BeforeValidator, Field, field_validator

from replan.solvers.model.fields import Model


class ColumnMapping(Model):
    header: str = Field(description="Empty: read no column for this field.")
    unit: str | None = None


def _header_alone(value: object) -> object:
    return {"header": value} if isinstance(value, str) else value


Column = Annotated[ColumnMapping, BeforeValidator(_header_alone, json_schema_input_type=ColumnMapping | str)]


class TableSettings(Model):
    date_order: Literal["dmy", "mdy", "ymd"] | None = Field(default=None, description="Decides 03/04/2026.")
    decimal: Literal[".", ","] | None = Field(default=None, description="Decides 1,250 and 1.250.")
    encoding: str | None = Field(default=None, description="The code page of files that are not Unicode.")
    sheets: dict[str, str] = Field(default={}, description="By table, the name of its sheet or file.")
    columns: dict[str, dict[str, Column]] = Field(
        default={}, description="By table and field, the column that holds it."
    )

    @field_validator("encoding")
    @classmethod
    def _is_a_code_page(cls, name: str | None) -> str | None:
        if name is None:
            return None
        name = name.lower().replace("windows-", "cp")
        try:
            if b"a,1".decode(name) == "a,1":
                return name
        except (LookupError, ValueError):
            pass
        raise ValueError("not a code page; use a name such as cp874 or cp1252")


def how_to_set(setting: str, *values: str) -> str:
    choices = " or ".join(f'"{value}"' for value in values)
    return f"set {setting} = {choices} under [tables] in the plant file, or in a Settings table"
