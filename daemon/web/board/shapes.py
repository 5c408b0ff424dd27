"""The shapes in which a kind of plant shows what is its own. The page draws each without knowing the kind."""

from typing import Annotated, Literal

from pydantic import Field

from replan.solvers.model.fields import Model
from replan.solvers.model.times import Instant

Tone = Literal["plain", "quiet", "warn", "bad"]
"""The page marks `warn` and `bad` with a sign as well as a colour."""


class Figure(Model):
    label: str
    value: str
    note: str = ""
    tone: Tone = "plain"


class Figures(Model):
    shape: Literal["figures"] = "figures"
    title: str
    items: tuple[Figure, ...]


class Level(Model):
    name: str
    amount: float
    capacity: float | None = None
    group: str = Field(default="", description="What it holds. Runs of that group have the same colour.")
    note: str = ""
    tone: Tone = "plain"


class Levels(Model):
    shape: Literal["levels"] = "levels"
    title: str
    unit: str
    items: tuple[Level, ...]
    note: str = Field(default="", description="Shown below the items, or in their place.")


class Link(Model):
    """Makes a row's cell choose an order, or else the subject of a lane or of its bars."""

    column: int = 0
    order: str | None = None
    subject: str | None = None


class Row(Model):
    cells: tuple[str, ...]
    tone: Tone = "plain"
    links: tuple[Link, ...] = Field(default=(), exclude_if=lambda links: not links)


class Table(Model):
    shape: Literal["table"] = "table"
    title: str
    columns: tuple[str, ...]
    rows: tuple[Row, ...]
    note: str = Field(default="", description="Shown below the rows, or in their place.")


class Step(Model):
    start: Instant
    end: Instant
    value: float


class Profile(Model):
    """A value along time, drawn as a row of the Gantt chart. Steps are in order and do not overlap."""

    shape: Literal["profile"] = "profile"
    title: str
    unit: str = ""
    steps: tuple[Step, ...]
    limit: float | None = Field(default=None, description="Drawn as a dashed line.")


Panel = Annotated[Figures | Levels | Table | Profile, Field(discriminator="shape")]


class Supply(Model):
    """One source of a run's material, as its operator is told it."""

    noun: str = Field(description="Such as Tank.")
    name: str
    amount: str
    start: Instant
    end: Instant
