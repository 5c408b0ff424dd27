"""Opens a window of time in the best schedule, to be negotiated again with a nearer target.

Runs before the window are packed to the start and runs after it to the target, where they stay. So all the
slack, and all that is lacking, lies within.
"""

from replan.solvers.kinds.flow_shop.kernel.lists import pack
from replan.solvers.kinds.flow_shop.kernel.tolls import RUN_GRAINS, Market, book
from replan.solvers.search.kernel.jit import inlined, kernel
from replan.solvers.search.kernel.rng import below, uniform

WINDOW_RUNS = 7  # Its mean length.
END_SHARE = 0.4  # Of windows. At either end the shop fills or empties, and most time is lost.


@inlined
def _draw_window(market: Market) -> tuple[float, float]:
    rng, target = market.rng, market.terms[0].target
    length = WINDOW_RUNS * RUN_GRAINS * (0.5 + uniform(rng))
    opens = uniform(rng) * target - length / 2
    if uniform(rng) < END_SHARE:
        opens = below(rng, 2) * (target - length)
    return max(0.0, opens), min(float(target), opens + length)


@inlined
def _place(market: Market, job: int, opens: float, closes: float) -> tuple[int, int]:
    """Move its runs from their earliest times towards their latest. Returns its stages in the window."""
    terms, worked, waited = market.terms[0], market.worked[job], market.waited[job]
    first, last, wait = 0, 0, 0
    for stage in range(len(waited)):
        earliest = waited[stage]
        latest = terms.target + market.lists.clock[stage, job] / terms.grain_min - worked[stage]
        middle = (earliest + latest + worked[stage] + worked[stage + 1]) / 2
        first, last = first + (middle < opens), last + (middle <= closes)
        share = min(1.0, max(0.0, (middle - opens) / (closes - opens)))
        wait = max(wait, int(earliest + share * (latest - earliest) + 0.5))
        waited[stage] = min(wait, terms.target - worked[len(waited)])
    return first, last


@kernel
def open_window(market: Market, free_share: float) -> None:
    """`free_share` of the jobs are free throughout, and may trade places with those in the window."""
    terms, lists, (stages, jobs) = market.terms[0], market.lists, market.lists.clock.shape
    for stage in range(stages):
        for job in range(jobs):
            lists.clock[stage, job] = lists.best_start[stage, job]
    pack(lists, False)
    for stage in range(stages):
        for job in range(jobs):
            end = int(lists.clock[stage, job] / terms.grain_min + 0.5)
            market.waited[job, stage] = end - market.worked[job, stage + 1]
        for tick in range(market.booked.shape[1]):
            market.booked[stage, tick] = 0
    pack(lists, True)
    (opens, closes), surely_free = _draw_window(market), below(market.rng, jobs)
    terms.bidders = terms.turn = 0
    for job in range(jobs):
        first, last = _place(market, job, opens, closes)
        book(market, job, 0, stages, 1)
        if job == surely_free or uniform(market.rng) < free_share:
            first, last = 0, stages
        if first < last:
            market.open_stages[job, 0], market.open_stages[job, 1] = first, last
            market.round[terms.bidders] = job
            terms.bidders += 1
