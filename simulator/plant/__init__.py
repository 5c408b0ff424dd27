"""A simulated plant: its clock, orders, machines and messages."""
