"""What an operator needs: the job now, the next ones, and where their material is."""

from pydantic import Field

from replan.daemon.web.board.moment import MachineNow, Moment
from replan.daemon.web.board.shapes import Supply
from replan.solvers.model.fields import Model
from replan.solvers.model.plan import Run


class Job(Model):
    run: Run
    amount: str = Field(description="What is to be made, in words. Empty where its supplies say so.")
    changeover_of: str = Field(description="What its changeover changes, in words.")
    supplies: tuple[Supply, ...]


class Station(Model):
    machine: MachineNow
    now: Job | None = Field(description="What the machine reports that it has. Used supplies are left out.")
    next: tuple[Job, ...]
    later: int = Field(description="How many more the plan holds.")


def job_of(moment: Moment, run: Run) -> Job:
    return Job(
        run=run,
        amount=moment.kind.amount(run),
        changeover_of=moment.kind.say_changeover(run),
        supplies=tuple(moment.kind.supplies(run)),
    )


def _job_in_hand(moment: Moment, run: Run) -> Job:
    """What is mounted comes first, even where the plan expected another by now."""
    job = job_of(moment, run)
    supplies = list(job.supplies)
    names, mounted = [supply.name for supply in supplies], moment.kind.supply_in_use(run.machine)
    ahead = [supply for supply in supplies if supply.end > moment.case.now] or supplies[-1:]
    if mounted:
        ahead = [mounted, *(supplies[names.index(mounted.name) + 1 :] if mounted.name in names else ahead)]
    return job.model_copy(update={"supplies": tuple(ahead)})


def station_of(moment: Moment, machine: MachineNow, most_next: int) -> Station:
    active = moment.active
    if active is None:
        return Station(machine=machine, now=None, next=(), later=0)
    in_hand, waiting = None, []
    for run in active.queues.get(machine.id, ()):
        if run.key in moment.over:
            continue
        if run.order == machine.order and in_hand is None:
            in_hand = _job_in_hand(moment, run)
        else:
            waiting.append(run)
    if moment.kind.PART:  # What remains of the order is not this machine's to make.
        machine = machine.model_copy(update={"left": "", "done_share": None})
    return Station(
        machine=machine,
        now=in_hand,
        next=tuple(job_of(moment, run) for run in waiting[:most_next]),
        later=max(0, len(waiting) - most_next),
    )
