"""A plan as a file for people."""

from replan.solvers.model.case import Case
from replan.solvers.model.plan import Plan
from replan.tables.write.plan_listings import PlanListings

MEDIA_TYPES = {
    "xlsx": "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet",
    "csv": "text/csv; charset=utf-8",
    "html": "text/html; charset=utf-8",
}


def export_plan(plan: Plan, case: Case, form: str, planned_from: Case | None = None) -> bytes:
    """`form` is a key of `MEDIA_TYPES`. `planned_from` is the plan's own case, if `case` is newer."""
    from replan.tables.write.plan_page import plan_page
    from replan.tables.write.plan_workbook import plan_workbook  # openpyxl is slow to import.
    from replan.tables.write.sheets import csv_bytes

    listings = PlanListings(plan, case, planned_from)
    if form == "csv":
        flat = listings.flat()
        return csv_bytes([flat.headers, *flat.rows])
    return {"xlsx": plan_workbook, "html": plan_page}[form](listings)
