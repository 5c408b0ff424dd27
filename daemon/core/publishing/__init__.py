"""Plans, alerts and shift reports as messages."""
