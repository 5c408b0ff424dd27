"""The shapes in which a kind shows equipment other than its machines, and the work that it does."""

from typing import Any, Literal

from pydantic import Field

from replan.daemon.web.board.shapes import Figure, Panel, Tone
from replan.solvers.model.fields import Model
from replan.solvers.model.times import Instant

State = Literal["running", "changeover", "idle", "stopped", "down", "unknown"]


class EquipmentNow(Model):
    id: str
    noun: str = Field(description="What sort of equipment it is, capitalised.")
    subject: str = Field(description="That of its lane.")
    state: State = Field(description="The nearest of a machine's states, for the colour.")
    word: str = Field(description="Its state in a word.")
    words: str = Field(description="The same with its work, or with the reason and end of a breakdown.")


class Instruction(Model):
    when: str
    words: str
    tone: Tone = Field(default="plain", description="`quiet` once it is done or its time has passed.")


class Task(Model):
    """One piece of work, as its operator is told it."""

    noun: str
    name: str
    product: str
    start: Instant
    end: Instant
    target_noun: str = Field(description="The heading for where its output goes.")
    target: str
    first: str = Field(description="What must not be forgotten, in a few words. Empty if nothing.")
    instructions: tuple[Instruction, ...]
    note: str


class Workplace(Model):
    """An operator's page for one piece of equipment."""

    equipment: EquipmentNow
    now: Task | None
    if_none: str = Field(description="Shown if there is no task now.")
    next: tuple[Task, ...]
    later: int = Field(description="How many more the plan holds.")


class Entry(Model):
    """A field of an event that the planner fills in: a choice among `options`, or else a time."""

    name: str
    label: str
    options: tuple[str, ...] = ()
    value: Instant | str | None = None


class Action(Model):
    """A button that sends `payload` to `events/<event>`, after asking for the `entries` if there are any."""

    label: str
    event: str
    payload: dict[str, Any]
    done: str = Field(description="Said once it is journalled.")
    entries: tuple[Entry, ...] = ()
    is_pin: bool = Field(default=False, description="It pins or unpins, so the key P does it too.")


class SubjectDetails(Model):
    """All that the board says of a lane, or of what a bar in it shows."""

    title: str
    marks: tuple[tuple[Literal["pinned", "frozen", "warn"], str], ...] = ()
    why: str = ""
    actions: tuple[Action, ...] = ()
    workplace: str | None = Field(default=None, description="The equipment whose operator's page to offer.")
    figures: tuple[Figure, ...] = ()
    panels: tuple[Panel, ...] = ()
