"""What a cutting room's journal says of the outside world."""

from replan.simulator.studies.history import History, Table


class MarkersHistory(History):
    """Defects count as outside events, which every policy then meets. What was cut does not."""

    def _order_fields(self, name: str) -> Table:
        return {
            key: value for key, value in super()._order_fields(name).items() if key not in ("pieces", "cut")
        }
