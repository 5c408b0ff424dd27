"""The filling floor, live: its events, its paste accounts and its tables."""
