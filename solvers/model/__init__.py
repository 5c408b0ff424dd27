"""The data that every kind shares: cases, plans, calendars, times and errors."""
