"""The routes of the HTTP API, and what guards them."""
