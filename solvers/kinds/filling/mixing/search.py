"""The annealing schedule with mixers: first on the fillers alone if there are many orders, then on all."""

import numpy as np

from replan.solvers.kinds.filling.kernel import anneal as fillers
from replan.solvers.kinds.filling.kernel.data import NONE, Solution, copy_of
from replan.solvers.kinds.filling.kernel.moves import CandidateLists, candidate_lists
from replan.solvers.kinds.filling.mixing.kernel import tuning
from replan.solvers.kinds.filling.mixing.kernel.anneal import MOST_SAVES, anneal, new_search_state
from replan.solvers.kinds.filling.mixing.kernel.data import LOOK_AT_ALL
from replan.solvers.kinds.filling.mixing.problem import MixingProblem
from replan.solvers.kinds.filling.mixing.rules import usual_rules
from replan.solvers.kinds.filling.search import Stage, cooling, ending, hot_temperature
from replan.solvers.model.settings import Settings, ShouldStop
from replan.solvers.search.kernel.jit import Records
from replan.solvers.search.kernel.rng import new_rng
from replan.solvers.search.stages import Spent, run_stages

STEPS_PER_SAVE = 12


def plan_stages(problem: MixingProblem, settings: Settings, steps: int) -> list[Stage]:
    """`steps` are those that timing a whole plan takes. A stage that is not exact plans the fillers alone."""
    data, schedule = problem.data, tuning.SCHEDULE
    prices, orders = data.prices, len(data.orders)
    moves = settings.iterations or (settings.seconds or 0) * schedule.nominal_steps_per_s / steps
    minute = prices.changeover_min + prices.makespan_min * min(1.0, 5 / len(data.machines))
    hot = hot_temperature(data)
    cycles = int(np.clip(moves / (schedule.moves_for_a_cycle * orders**2), 1, schedule.most_cycles))
    # With few moves for each order, there is no time to undo what heat does.
    heat = float(np.clip(moves / (schedule.moves_for_full_heat * orders), 0.02, 1))
    temperatures = max(hot, schedule.hot * minute) * heat, schedule.cold * minute * heat**0.5
    stages = cooling(1, True, 16, temperatures, schedule.softness_min) * cycles
    if 2 * (data.orders["old_machine"] == NONE).sum() > max(orders, 2 * schedule.few_orders):
        share = min(schedule.relaxed_share / heat, schedule.most_relaxed_share)
        temperatures = max(hot, schedule.relaxed_hot * minute), schedule.relaxed_cold * minute
        stages = cooling(share, False, 16, temperatures, (200, 60)) + stages
    return stages + ending(data, cycles)


class SearchWorker:
    def __init__(
        self,
        problem: MixingProblem,
        candidates: CandidateLists,
        start: Solution,
        steps: int,
        seed: int,
        thread: int,
    ) -> None:
        self._data, self._room, self._candidates = problem.data, problem.room, candidates
        rng = new_rng(seed, thread)
        self._fillers, self._is_relaxed = fillers.new_search_state(self._data, start, rng), False
        self._fillers.status["exact"] = True
        fillers.anneal(self._data, candidates, self._fillers, 0)  # Gives each order first call on the paste.
        self.state = new_search_state(
            self._data,
            self._room,
            start,
            problem.rules,
            usual_rules(problem.settings, 1),
            self._fillers.supplies,
            rng,
        )
        self.state.status["steps_per_save"] = max(
            STEPS_PER_SAVE, 3 * len(self._data.machines) // 2, 2 * steps // MOST_SAVES
        )
        self._anneal(0)

    def _anneal(self, moves: int) -> None:
        anneal(self._data, self._room, tuning.TUNING, self._candidates, self.state, moves)

    def begin(self, stage: Stage) -> None:
        if self._is_relaxed and stage.exact:
            self.continue_from(self._fillers.current, self.state.rules)
            self._choose_usual_rule(stage)
        if stage.from_best:
            self.continue_from(self.state.best, self.state.best_rules)
        self._is_relaxed = not stage.exact
        status = (self._fillers if self._is_relaxed else self.state).status[0]
        status["temperature"], status["softness_min"] = stage.temperature, stage.softness_min
        if self._is_relaxed:
            status["exact"], status["moves_to_guess"] = False, 0
        else:
            status["guidance"], status["is_stale"] = not stage.from_best, True
        self.advance(0)

    def _choose_usual_rule(self, stage: Stage) -> None:
        """How far ahead it pays to mix depends on the plant, and the moves change only one order's rule."""
        status, rules = self.state.status[0], self.state.rules
        status["softness_min"], status["guidance"] = stage.softness_min, True

        def energy_with(look_ahead: int) -> float:
            rules["look_ahead"], status["is_stale"] = look_ahead, True
            self._anneal(0)
            return self.figure("energy")

        rules["look_ahead"] = min(range(LOOK_AT_ALL + 1), key=energy_with)

    def advance(self, moves: int) -> None:
        if self._is_relaxed:
            fillers.anneal(self._data, self._candidates, self._fillers, moves)
        else:
            self._anneal(moves)

    def continue_from(self, solution: Solution, rules: Records) -> None:
        self.state.rules[: len(rules)] = rules
        self.state = self.state._replace(current=copy_of(solution), trial=copy_of(solution))

    def figure(self, name: str) -> float:
        return float(self.state.status[name][0])


def improve(
    problem: MixingProblem,
    start: Solution,
    settings: Settings,
    deadline: float | None,
    should_stop: ShouldStop,
) -> tuple[Solution, Spent]:
    """The best solution found, which is never worse than `start`. Its rules become the problem's."""
    problem.log_of(start)
    steps, candidates, best = int(problem.floor.totals["steps"][0]), candidate_lists(problem.data), start
    workers = [
        SearchWorker(problem, candidates, start, steps, settings.seed, thread)
        for thread in range(settings.threads)
    ]

    def share_incumbent(stage: Stage) -> None:
        nonlocal best
        winner = min(workers, key=lambda worker: worker.figure("best_objective")).state
        best, problem.rules = copy_of(winner.best), winner.best_rules.copy()
        if stage.exact and len(problem.orders) > tuning.SCHEDULE.few_orders:
            leader = min(workers, key=lambda worker: worker.figure("energy")).state
            for worker in workers:
                worker.continue_from(leader.current, leader.rules)

    spent = run_stages(
        workers, plan_stages(problem, settings, steps), settings, deadline, should_stop, share_incumbent
    )
    return best, spent
