"""How events and tables describe a filling floor."""
