"""Uploaded tables as events for a running daemon."""
