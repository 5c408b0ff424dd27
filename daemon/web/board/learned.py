"""The panel that shows what the daemon has learned of its machines, beside the plant file's figures."""

from replan.daemon.core.learned import Learned, LearnedRates
from replan.daemon.web.board.panels import table_of
from replan.daemon.web.board.shapes import Row, Table


def learned_panel(learned: Learned) -> list[Table]:
    """None until something has been observed. The machines come first, and then their products."""
    observed = [
        (machine.machine, rates)
        for machine in learned.machines
        for rates in machine.rates
        if rates.hours_observed or rates.changeovers_observed
    ]
    observed.sort(key=lambda pair: bool(pair[1].product))

    def row(pair: tuple[str, LearnedRates]) -> Row:
        machine, rates = pair
        speed = f"{rates.efficiency:.0%} (set: {rates.configured_efficiency:.0%})"
        changeover = f"{rates.changeover_factor:.0%} (set: {rates.configured_changeover_factor:.0%})"
        evidence = f"{rates.hours_observed:g} h, {rates.changeovers_observed} changeovers"
        return Row(cells=(machine, rates.product or "all", speed, changeover, evidence))

    columns = "Machine", "Making", "Speed", "Changeover time", "Learned from"
    return [table_of("Learned, as a share of nominal", columns, observed, row, "")] if observed else []
