"""The just-in-time flow shop, live."""
