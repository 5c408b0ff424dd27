"""A plan as a file for people."""

from daemon.tables.plan_listings import PlanListings
from solvers.case import Case
from solvers.plan import Plan

MEDIA_TYPES = {
    "xlsx": "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet",
    "csv": "text/csv; charset=utf-8",
    "html": "text/html; charset=utf-8",
}


def export_plan(plan: Plan, case: Case, form: str) -> bytes:
    """`form` is a key of `MEDIA_TYPES`."""
    from daemon.tables.plan_page import plan_page
    from daemon.tables.plan_workbook import plan_workbook  # openpyxl is slow to import.
    from daemon.tables.writing import csv_bytes

    listings = PlanListings(plan, case)
    if form == "csv":
        flat = listings.flat()
        return csv_bytes([flat.headers, *flat.rows])
    return {"xlsx": plan_workbook, "html": plan_page}[form](listings)
