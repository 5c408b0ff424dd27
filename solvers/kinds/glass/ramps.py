"""The time and scrap of one ramp, by equations 12 to 16 of Kitisook (2016). The search has its own tables."""

from typing import NamedTuple

from replan.solvers.kinds.glass.case import MM_PER_IN, GlassLine
from replan.solvers.kinds.glass.ribbon import Ribbon
from replan.solvers.model.case import number_key


class Ramp(NamedTuple):
    minutes: float = 0.0
    scrap_in3: float = 0.0


def ramp_between(line: GlassLine, before: Ribbon | None, after: Ribbon, pull_share: float = 1.0) -> Ramp:
    """Width and thickness ramp at once, at the ribbon speed of `before`.

    The line's changeover factor lengthens the ramp, and so raises its scrap too.
    """
    if before is None:
        return Ramp()
    thin, thick = sorted((before, after), key=lambda ribbon: ribbon.thickness_mm)
    narrow, wide = sorted((before, after), key=lambda ribbon: ribbon.width_in)
    thin_in, thick_in = thin.thickness_mm / MM_PER_IN, thick.thickness_mm / MM_PER_IN
    width_step_in, thickness_step_in = wide.width_in - narrow.width_in, thick_in - thin_in
    width_rate = line.widening_in_per_min if after.width_in > before.width_in else line.narrowing_in_per_min
    thickness_rate = line.thickness_in_per_min
    width_min, thickness_min = width_step_in / width_rate, thickness_step_in / thickness_rate

    section = narrow.width_in * (thin_in + thick_in) * thickness_min
    if thickness_min >= width_min:
        taper_in = thickness_rate * (thin.width_in - thick.width_in) / (3 * width_rate)
        section += width_step_in * width_min * (thin_in + taper_in)
    else:
        width_left_in = width_step_in - width_rate * thickness_min
        section += narrow.thickness_mm / MM_PER_IN * width_left_in**2 / width_rate
        section += width_step_in * thickness_step_in * thickness_min * (1 - thickness_step_in / 3)
    scrap_in3 = pull_share * line.speed_in_per_min(*before) / 2 * section
    factor = line.changeover_factor_for(number_key(after.thickness_mm))
    return Ramp(max(width_min, thickness_min) * factor, max(0.0, scrap_in3) * factor)
