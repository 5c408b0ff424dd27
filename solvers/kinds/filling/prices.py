"""Each objective as the prices that the kernel adds up."""

from replan.solvers.kinds.filling.case import Costs
from replan.solvers.kinds.filling.kernel.data import Prices
from replan.solvers.model.settings import FIRST_AIM_MIN, MOVED_ORDER_MIN, TIE_BREAK, Settings

HASTE_FOR_THE_ORDER = 0.2  # The share of `haste` that is alike for all orders; the rest goes by weight.


def prices_for(costs: Costs, settings: Settings, has_previous: bool, mean_kg: float) -> Prices:
    by_cost = settings.objective == "cost"
    money = 1.0 if by_cost else TIE_BREAK
    moved_order = settings.change_price * (costs.moved_order if by_cost else MOVED_ORDER_MIN)
    dearest_order = (1 + costs.rush_factor) * (costs.late_order + costs.past_week_end)
    dearest_hour = costs.overtime_per_hour + costs.changeover_per_hour + costs.late_per_hour
    beyond_any_gain = 1e4 + moved_order + money * (dearest_order + 100 * (1 + settings.haste) * dearest_hour)
    haste_min = money * settings.haste * costs.overtime_per_hour / 60
    prices = Prices(
        makespan_min=max(costs.makespan_per_hour / 60, 1e-6) if by_cost else 1.0,
        overtime_min=money * costs.overtime_per_hour / 60,
        changeover=FIRST_AIM_MIN * (settings.objective == "changeovers"),
        changeover_min=money * costs.changeover_per_hour / 60,
        late_order=money * costs.late_order + FIRST_AIM_MIN * (settings.objective == "late"),
        late_min=money * costs.late_per_hour / 60,
        past_week_end=money * costs.past_week_end,
        open_order_min=haste_min * HASTE_FOR_THE_ORDER,
        open_kg_min=haste_min * (1 - HASTE_FOR_THE_ORDER) / mean_kg,
        moved_order=moved_order,
        changed_decision=max(money * 0.01, has_previous * moved_order / 20),
        missed_start_min=beyond_any_gain / 10,
        fault=beyond_any_gain * 1e4,
    )
    return Prices(*map(float, prices))  # A whole number would be another type, and compile anew.
