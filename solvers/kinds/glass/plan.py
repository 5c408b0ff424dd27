"""A plan for a float glass line."""

from typing import Literal

from pydantic import Field

from replan.solvers.model.plan import Kpis, Plan, Run


class GlassRun(Run):
    """Its changeover is a ramp, of kind `thickness`, `width`, `both`, or `ramp` where sizes are unknown."""

    sheets: float = 0.0
    thickness_mm: float | None = None
    ribbon_width_in: float | None = None
    across: Literal["width", "length"] | None = Field(default=None, description="The sheet's side across it.")
    sheets_per_snap: int | None = None
    snaps: int | None = None
    scrap_in3: float = Field(default=0.0, description="Of the ramp before it, less what falls in an outage.")


class GlassKpis(Kpis):
    scrap_in3: float = 0.0
    outage_in3: float = Field(default=0.0, description="Poured while nothing can be cut; not in `cost`.")


class GlassPlan(Plan):
    """An unscheduled order's `cause` is `machine` or `too_long`."""

    kind: Literal["glass"] = "glass"
    runs: tuple[GlassRun, ...]
    kpis: GlassKpis
