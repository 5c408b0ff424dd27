"""What the board shows of a float glass line: the ribbon's thickness and width over time, and the scrap."""

from collections.abc import Iterable, Iterator
from typing import ClassVar

from replan.daemon.web.board.kind import KindBoard
from replan.daemon.web.board.panels import table_of
from replan.daemon.web.board.shapes import Figure, Figures, Panel, Profile, Row, Step, Supply, Table
from replan.solvers.kinds.glass.case import GlassCase, GlassOrder
from replan.solvers.kinds.glass.plan import GlassPlan, GlassRun
from replan.solvers.model.calendar import Stop
from replan.solvers.model.plan import Changeover
from replan.solvers.model.times import say_duration
from replan.tables.kinds.glass.tables import say_layout


def _say_ribbon(thickness_mm: float | None, width_in: float | None) -> str:
    return f"{thickness_mm:g} mm, {width_in:g} in" if thickness_mm and width_in else "not told"


class GlassBoard(KindBoard[GlassCase, GlassPlan, GlassOrder, GlassRun]):
    LABELS: ClassVar[dict[str, str]] = {
        "sheet_width_in": "Sheet width (in)",
        "sheet_length_in": "Sheet length (in)",
        "ribbon_width_in": "Ribbon width (in)",
        "unit_min": "Minutes a sheet",
        "release": "Not before",
        "weight": "Lateness (in³ a minute)",
    }
    CHANGEOVERS: ClassVar[dict[str, str]] = {"both": "width and thickness"}

    def panels(self) -> Iterator[Panel]:
        yield self._profile("Thickness", "mm", "thickness_mm")
        yield self._profile("Width", "in", "ribbon_width_in")
        yield self._line()
        yield self._ramps()
        if self.case.outages:
            yield self._outages()

    def _profile(self, title: str, unit: str, field: str) -> Profile:
        """A ramp is the gap between two steps."""
        values = ((run, getattr(run, field)) for run in self.runs)
        steps = (Step(start=run.start, end=run.end, value=value) for run, value in values if value)
        return Profile(title=title, unit=unit, steps=tuple(steps))

    def _line(self) -> Figures:
        state = self.case.state
        items = [
            Figure(label="Ribbon now", value=_say_ribbon(state.thickness_mm, state.ribbon_width_in)),
            Figure(
                label="Pull",
                value=f"{state.pull_share:.0%}",
                tone="warn" if state.pull_share < 1 else "plain",
            ),
        ]
        return Figures(title="The line", items=tuple(items))

    def _ramps(self) -> Table:
        def row(coming: tuple[Changeover, GlassRun]) -> Row:
            ramp, run = coming
            ribbon, scrap = _say_ribbon(run.thickness_mm, run.ribbon_width_in), f"{run.scrap_in3:,.0f} in³"
            return Row(cells=(self.say(ramp.start), ribbon, say_duration(ramp.minutes), scrap))

        columns = "At", "To", "Takes", "Scrap"
        return table_of("Coming ramps", columns, self.coming_changeovers(), row, "None is planned.")

    def _outages(self) -> Table:
        def row(outage: Stop) -> Row:
            return Row(cells=(self.say(outage.start), self.say(outage.end), outage.reason))

        return table_of("Planned outages", ("From", "Until", "Reason"), self.case.outages, row, "")

    def stops(self) -> Iterable[Stop]:
        return *super().stops(), *self.case.outages

    def group(self, run: GlassRun) -> str:
        return f"{run.thickness_mm:g} mm" if run.thickness_mm else ""

    def amount(self, run: GlassRun) -> str:
        return self.say_amount(run.sheets)

    def order_figures(self, order: GlassOrder) -> Iterator[Figure]:
        if order.has_sheet_size:
            yield Figure(label="Sheet", value=f"{order.sheet_width_in:g} by {order.sheet_length_in:g} in")
        yield Figure(label="Thickness", value=f"{order.thickness_mm:g} mm")
        yield Figure(label="To cut", value=self.say_amount(order.sheets))
        if order.weight is not None:
            yield Figure(label="A minute late", value=f"{order.weight:,.0f} in³")
        if order.release:
            yield Figure(label="Not before", value=self.say(order.release))

    def supplies(self, run: GlassRun) -> Iterator[Supply]:
        """What an operator sets for a run is the ribbon's width."""
        if run.ribbon_width_in:
            width, layout = f"{run.ribbon_width_in:g} in", say_layout(run)
            yield Supply(noun="Ribbon", name=width, amount=layout, start=run.start, end=run.end)

    def run_panels(self, run: GlassRun) -> Iterator[Panel]:
        yield Figures(title="Its ramp", items=(Figure(label="Scrap", value=f"{run.scrap_in3:,.0f} in³"),))

    def suggestions(self) -> dict[str, list[str]]:
        thicknesses_mm = {order.thickness_mm for order in self.case.orders if order.thickness_mm}
        return {"thickness_mm": [f"{mm:g}" for mm in sorted(thicknesses_mm)]}


BOARD = GlassBoard
