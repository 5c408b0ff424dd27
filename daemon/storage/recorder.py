"""Calls on the core as journal entries, and journal entries as calls on the core."""

import zlib
from collections.abc import Iterator
from datetime import UTC, datetime
from typing import Any, NamedTuple, Self

import structlog
from pydantic import BaseModel, ValidationError, field_validator
from pydantic_core import to_json

from replan.daemon.config.plant_file import Config
from replan.daemon.core.containment.faults import say_error
from replan.daemon.core.core import Core, Receipt
from replan.daemon.core.link_state import LinkNews
from replan.daemon.core.messages import Incoming, Outgoing, as_text
from replan.daemon.core.replanning.planner import Job
from replan.daemon.storage.journal import Entry, JournalReader
from replan.solvers.model.errors import InputError
from replan.solvers.model.plan import Plan
from replan.solvers.registry import kind_named

WORK_PER_SNAPSHOT = 20_000
"""In small messages. It bounds what a restart has to fold."""
WORK_OF_A_JOB, WORK_OF_A_TICK, BYTES_PER_WORK = 200, 20, 200
MOST_FAULTS_LOGGED = 3
REVISIONS_PER_S = 20
"""More than a daemon publishes: a restored backup skips what the original may have used since."""

log = structlog.get_logger()


class Start(BaseModel):
    """`afresh` discards the state, as a simulated plant does when it begins its run."""

    config: Config
    repeatable: bool = False
    afresh: bool = False

    @field_validator("config", mode="before")
    @classmethod
    def _as_the_first_release_ran(cls, config: Any) -> Any:
        """It learned nothing and had no deadband. Its entries must be read back in the same way."""
        if isinstance(config, dict) and "learn" not in config.get("floor", {"learn": True}):
            return config | {"floor": config["floor"] | {"learn": False, "level_deadband": 0}}
        return config


class _Solved(BaseModel):
    job: int
    effort: tuple[int, ...]
    revision: int
    left_out: frozenset[tuple[str, str]] = frozenset()
    is_trial: bool = False
    plan: Any


class Decision(NamedTuple):
    """A recorded piece of solving. `job.run(effort=result.effort)` gives `result` again."""

    job: Job
    result: Plan
    outgoing: list[Outgoing]


class Recorder:
    """Drives a core, and collects the `entries` from which it can be driven to the same state again."""

    def __init__(self, core: Core, start: Start) -> None:
        self.core, self.started = core, start
        self.entries: list[Entry] = []
        self._work = 0
        self._backed_up_at: float | None = None
        self._next_is_whole = False

    def _note(self, entry: Entry, work: int = 1) -> None:
        self.entries.append(entry)
        self._work += work + len(entry.payload) // BYTES_PER_WORK

    def log_faults(self) -> None:
        """Those that the core has caught since the last call. Their alerts have no tracebacks."""
        unlogged = self.core.faults.unlogged
        for subject, error in list(unlogged)[:MOST_FAULTS_LOGGED]:
            log.error("fault_set_aside", subject=as_text(subject), exc_info=error)
        unlogged.clear()

    def start(self, start: Start, now: datetime) -> list[Outgoing]:
        outgoing: list[Outgoing] = []
        if start.afresh:
            self.core = Core(start.config, now, repeatable=start.repeatable)
        else:
            self.core, outgoing = self.core.restarted(start.config, now, repeatable=start.repeatable)
        if self._backed_up_at is not None:
            skipped = REVISIONS_PER_S * max(1, round(now.timestamp() - self._backed_up_at))
            why = "the state was restored from a backup"
            outgoing += self.core.lost_track(self.core.planner.revision + skipped, why)
        self.started, self._backed_up_at = start, None
        self._note(
            Entry(now.timestamp(), "start", payload=start.model_dump_json().encode()), WORK_PER_SNAPSHOT
        )
        return outgoing

    def stop(self, now: datetime) -> None:
        """Give up a running job, so that a last snapshot can be taken."""
        self.core.planner.drop_all()
        self._note(Entry(now.timestamp(), "stop"), WORK_PER_SNAPSHOT)

    def accept(self, message: Incoming, *, whole: bool = False) -> Receipt:
        at = message.arrived.timestamp()
        if whole:
            self._note(Entry(at, "whole"))
        self._note(Entry(at, "message", message.topic, message.payload, message.retained))
        return self.core.accept(message, whole=whole)

    def tick(self, now: datetime) -> list[Outgoing]:
        if not self.core.wants_tick(now):
            return []
        self._note(Entry(now.timestamp(), "tick"), WORK_OF_A_TICK)
        return self.core.tick(now)

    def connected(self, session_present: bool, now: datetime) -> list[Outgoing]:
        self._note(Entry(now.timestamp(), "connect", payload=b"kept" if session_present else b"new"))
        return self.core.connected(session_present, now)

    def linked(self, news: LinkNews, now: datetime) -> list[Outgoing]:
        self._note(Entry(now.timestamp(), "links", payload=news.model_dump_json().encode()))
        return self.core.linked(news, now)

    def take_job(self, now: datetime) -> Job | None:
        if not self.core.planner.has_work:
            return None
        job = self.core.take_job(now)  # Even if none can be made, the attempt has changed the state.
        orders = len(job.case.orders) if job else 0
        self._note(Entry(now.timestamp(), "job", job.stage if job else ""), WORK_OF_A_JOB + orders)
        return job

    def finish(self, job: Job, plan: Plan, now: datetime) -> list[Outgoing]:
        if not self.core.wants(job):
            return []
        try:
            encoded = plan.model_dump_json().encode()
        except Exception as error:
            self.core.faults.caught("plan", error)
            return self.fail(job, f"its plan cannot be journalled: {say_error(error)}", now)
        outgoing = self.core.finish(job, plan, now)
        head = {"job": job.number, "effort": plan.effort, "revision": self.core.planner.revision}
        head |= {"left_out": sorted(job.left_out), "is_trial": job.is_trial}
        packed = zlib.compress(b'%b,"plan":%b}' % (to_json(head).removesuffix(b"}"), encoded), 1)
        self._note(Entry(now.timestamp(), "plan", payload=packed), 2 * len(plan.runs))
        return outgoing

    def fail(self, job: Job, cause: str, now: datetime) -> list[Outgoing]:
        if not self.core.wants(job):
            return []
        payload = cause.encode(errors="replace")
        self._note(Entry(now.timestamp(), "failure", payload=payload))
        return self.core.fail(job, payload.decode(), now)

    def set_aside(self, subject: str, what: str, error: Exception, now: datetime) -> None:
        """A fault in the driver. The next tick raises its alert."""
        self.core.faults.note(subject, what, error)
        text = self.core.faults.untold.get(subject, "")
        self._note(Entry(now.timestamp(), "fault", subject, text.encode()))

    @property
    def needs_snapshot(self) -> bool:
        return self._work >= WORK_PER_SNAPSHOT

    def snapshot(self) -> tuple[bytes, bytes] | None:
        """If one is due. None is taken while the planner is busy, because its work is not in it.

        If it cannot be written the entries are still there, and only a restart takes longer.
        """
        if self.core.planner.is_busy or not self.needs_snapshot:
            return None
        self._work = 0
        try:
            return self.started.model_dump_json().encode(), self.core.snapshot()
        except Exception as error:
            self.set_aside("snapshot", "writing a snapshot", error, self.core.now)
            return None

    # Reading back.

    @classmethod
    def at_snapshot(
        cls, journal: JournalReader, *, oldest: bool = False, otherwise: Start | None = None
    ) -> tuple[Self, Iterator[Entry]] | None:
        """The core at a snapshot, and the entries after it. None for a journal that is still empty.

        `otherwise` stands in for settings in the snapshot that cannot be read back.
        """
        if (snapshot := journal.snapshot(oldest=oldest)) is None:
            return None
        unreadable = None
        try:
            start = Start.model_validate_json(snapshot.start)
        except ValidationError as error:
            if otherwise is None:
                raise InputError.from_validation(error, f"{journal.path}: its plant file") from None
            start, unreadable = otherwise, error
        core = Core.restored(start.config, snapshot.state, repeatable=start.repeatable)
        if unreadable:
            core.faults.note("plant file", "reading back the journal's copy of the plant file", unreadable)
        return cls(core, start), journal.entries(snapshot.seq)

    def enter(self, entry: Entry) -> Decision | None:
        """Make the call that the entry records. Nothing is solved: plans are taken as recorded."""
        try:
            return self._enter(entry)
        except zlib.error:
            raise  # The file is damaged, which is no fault of one entry.
        except Exception as error:
            when = datetime.fromtimestamp(entry.at, UTC).isoformat(timespec="seconds")
            self.core.faults.note("journal", f"reading back the journal's {entry.kind} of {when}", error)
            return None
        finally:
            self.entries.clear()

    def _enter(self, entry: Entry) -> Decision | None:
        whole, self._next_is_whole = self._next_is_whole, entry.kind == "whole"
        now, decision = datetime.fromtimestamp(entry.at, UTC), None
        match entry.kind:
            case "message":
                self.accept(Incoming(entry.topic, entry.payload, now, entry.retained), whole=whole)
            case "tick":
                self.tick(now)
            case "job":
                self.take_job(now)
            case "plan":
                decision = self._enter_plan(_Solved.model_validate_json(zlib.decompress(entry.payload)), now)
            case "failure" if self.core.planner.job:
                self.fail(self.core.planner.job, entry.payload.decode(), now)
            case "connect":
                self.connected(entry.payload == b"kept", now)
            case "links":
                self.linked(LinkNews.model_validate_json(entry.payload), now)
            case "start":
                self.start(Start.model_validate_json(entry.payload), now)
            case "stop":
                self.stop(now)
            case "backup":
                self._backed_up_at = entry.at
            case "fault" if entry.payload:
                self.core.faults.tell(entry.topic, entry.payload.decode())
        return decision

    def _enter_plan(self, solved: _Solved, now: datetime) -> Decision | None:
        job, decision = self.core.planner.job, None
        why = "the journal was written by another version of replan"
        # Another version may fail on other things, and a plan made without an order must not stand for it.
        if job and (job.number, job.left_out, job.is_trial) == (solved.job, solved.left_out, solved.is_trial):
            model = kind_named(job.case.kind).plan_model
            try:
                result = model.model_validate(solved.plan | {"effort": solved.effort})
            except ValidationError as error:
                self.core.faults.note("plan", f"reading back the plan of revision {solved.revision}", error)
                self.core.planner.drop_all()
                why = "a plan in the journal could not be read back"
            else:
                decision = Decision(job, result, self.core.finish(job, result, now))
        if self.core.planner.revision < solved.revision:
            self.core.lost_track(solved.revision, why)
        return decision


def recover(journal: JournalReader, start: Start, now: datetime) -> tuple[Recorder, list[Outgoing]]:
    """The core as the journal left it, started again."""
    with journal.reporting_damage():
        found = Recorder.at_snapshot(journal, otherwise=start)
        recorder, entries = found or (Recorder(Core(start.config, now), start), iter(()))
        for entry in entries:
            recorder.enter(entry)
    try:
        return recorder, recorder.start(start, now)
    except InputError as error:
        raise InputError(f"{journal.path}: {error}") from None


def decisions(journal: JournalReader) -> Iterator[Decision]:
    """Each recorded piece of solving, from the oldest snapshot that retention has kept."""
    with journal.reporting_damage():
        if found := Recorder.at_snapshot(journal, oldest=True):
            recorder, entries = found
            yield from filter(None, map(recorder.enter, entries))
