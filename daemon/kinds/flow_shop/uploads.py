"""Turns the uploaded tables of a flow shop into events."""

from replan.daemon.web.uploads.orders_and_machines import send_orders_and_machines

compare = send_orders_and_machines
