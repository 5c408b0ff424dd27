"""What the board shows of a filling floor: its tanks, its batches, and what to mix next."""

from collections import Counter
from collections.abc import Iterator, Mapping
from functools import cached_property
from typing import Any, ClassVar, cast

from replan.daemon.core.plant_state import PlantState
from replan.daemon.kinds.filling.mixing_board import details, operators
from replan.daemon.kinds.filling.mixing_board.batches import BatchesNow
from replan.daemon.kinds.filling.state import FillingPlantState
from replan.daemon.web.board.equipment import EquipmentNow, SubjectDetails, Workplace
from replan.daemon.web.board.kind import KindBoard
from replan.daemon.web.board.panels import say_rest, steps_of, table_of
from replan.daemon.web.board.shapes import Figure, Level, Levels, Panel, Profile, Row, Supply, Table
from replan.solvers.kinds.filling.case import FillingCase, FillingOrder, Mix, Tank
from replan.solvers.kinds.filling.intake import say_kg
from replan.solvers.kinds.filling.plan import FillingPlan, FillingRun, MixAdvice
from replan.tables.kinds.filling.contents import EMPTY_KG

MOST_TANKS = 600


class FillingBoard(KindBoard[FillingCase, FillingPlan, FillingOrder, FillingRun]):
    LABELS: ClassVar[dict[str, str]] = {"kg": "Quantity (kg)"}
    CHANGEOVERS: ClassVar[dict[str, str]] = {"both": "size and formula"}

    @cached_property
    def _tanks(self) -> dict[str, Tank]:
        return {tank.id: tank for tank in self.case.tanks}

    @cached_property
    def _mounted(self) -> dict[str, str]:
        """Tanks, by machine."""
        return {state.id: state.tank for state in self.case.machines if state.tank}

    @cached_property
    def _planned(self) -> BatchesNow | None:
        """None unless there is a plan of the mixers too."""
        if self.plan and self.case.plant.mixers and self.planned_from.plant.mixers:
            return BatchesNow(self.case, self.plan, self.planned_from)
        return None

    def panels(self) -> Iterator[Panel]:
        levels = self._levels()
        if levels.items or not self._planned:  # The lanes show that the tanks are empty.
            yield levels
        yield from details.panels(self._planned) if self._planned else [self._batches()]
        # Where mixers are planned, there is advice only on paste that none of them can make.
        if not self.case.plant.mixers or (self.plan and self.plan.mix_next):
            yield self._mix_next()
        if self.plan and self.case.plant.changeover_crew:
            yield self._crews()

    def _levels(self) -> Levels:
        feeds = {tank: machine for machine, tank in self._mounted.items()}
        used = [tank for tank in self.case.tanks if tank.kg >= EMPTY_KG or tank.hold or tank.id in feeds]
        empty = len(self.case.tanks) - len(used)
        used.sort(key=lambda tank: (tank.id not in feeds, not tank.hold))
        shown = sorted(used[:MOST_TANKS], key=lambda tank: (tank.formula or "", len(tank.id), tank.id))
        items = tuple(
            Level(
                name=tank.id,
                amount=round(tank.kg),
                capacity=tank.capacity_kg,
                group=tank.formula or "",
                note="held" if tank.hold else f"on {feeds[tank.id]}" if tank.id in feeds else "",
                tone="warn" if tank.hold else "plain",
            )
            for tank in shown
        )
        note = f"{say_rest(len(used), '', MOST_TANKS)} Empty tanks: {empty}.".strip()
        return Levels(
            title="Tanks", unit="kg", items=items, note=note if self.case.tanks else "None reported."
        )

    def _batches(self) -> Table:
        homeless = {w.subject for w in self.plan.warnings if w.code == "no_empty_tank"} if self.plan else ()

        def row(mix: Mix) -> Row:
            name = mix.id + ", no empty tank" * (mix.id in homeless)
            cells = self.say(mix.ready), mix.formula, say_kg(mix.kg), name
            return Row(cells=cells, tone="warn" if mix.id in homeless else "plain")

        mixes = sorted(self.case.mixes, key=lambda mix: mix.ready)
        columns = "Ready", "Formula", "Quantity", "Batch"
        return table_of("Coming batches", columns, mixes, row, "None announced.")

    def _mix_next(self) -> Table:
        def row(mix: MixAdvice) -> Row:
            orders = f"{len(mix.orders)} orders" if mix.orders[1:] else mix.orders[0]
            cells = self.say(mix.by), mix.formula, say_kg(mix.kg), f"a {mix.cause} for {orders}"
            return Row(cells=cells, tone="warn" if mix.cause == "shortfall" else "plain")

        advice, columns = self.plan.mix_next if self.plan else (), ("By", "Formula", "Quantity", "To avoid")
        return table_of("Mix next", columns, advice, row, "No order lacks paste or waits long for it.")

    def _crews(self) -> Profile:
        changeovers = [run.changeover for run in self.runs if run.changeover]
        rises = Counter(changeover.start for changeover in changeovers)
        rises.subtract(changeover.end for changeover in changeovers)
        return Profile(title="Crews", steps=steps_of(rises), limit=self.case.plant.changeover_crew)

    def group(self, run: FillingRun) -> str:
        return run.formula

    def order_figures(self, order: FillingOrder) -> Iterator[Figure]:
        yield Figure(label="Formula", value=order.formula)
        yield Figure(label="Size", value=f"{order.size_g:g} g")
        yield Figure(label="To fill", value=say_kg(order.kg))

    def supplies(self, run: FillingRun) -> Iterator[Supply]:
        for draw in run.draws:
            noun = "Tank" if draw.source in self._tanks else "Batch"
            content = self._planned and self._planned.contents.of_draw(draw)
            amount = say_kg(draw.kg) + (f" of {content.name}" if content and content.name else "")
            yield Supply(noun=noun, name=draw.source, amount=amount, start=draw.start, end=draw.end)

    def run_panels(self, run: FillingRun) -> Iterator[Panel]:
        if self._planned:
            yield from details.batches_of_run(self._planned, run)

    def equipment_now(self, plant_state: PlantState[Any], ledger: Any) -> Iterator[EquipmentNow]:
        if self.case.plant.mixers:
            room = cast(FillingPlantState, plant_state).room(ledger, self.case.now.timestamp())
            yield from operators.mixers_now(room, self.case)

    def workplace(self, equipment: EquipmentNow, most_next: int) -> Workplace:
        return operators.workplace(self._planned, equipment, most_next)

    def subject_details(self, subject: str, equipment: Mapping[str, EquipmentNow]) -> SubjectDetails | None:
        return details.of_subject(self._planned, subject, equipment) if self._planned else None

    def supply_in_use(self, machine: str) -> Supply | None:
        if (tank := self._tanks.get(self._mounted.get(machine, ""))) is None:
            return None
        now = self.case.now
        return Supply(noun="Tank", name=tank.id, amount=f"{tank.kg:,.0f} kg in it", start=now, end=now)

    def suggestions(self) -> dict[str, list[str]]:
        case = self.case
        formulas = {thing.formula for things in (case.orders, case.tanks, case.mixes) for thing in things}
        sizes_g = {size_g for machine in case.plant.machines for size_g in machine.sizes_g}
        formulas |= {recipe.formula for recipe in case.plant.recipes}
        return {"formula": sorted(filter(None, formulas)), "size_g": [f"{g:g}" for g in sorted(sizes_g)]}


BOARD = FillingBoard
