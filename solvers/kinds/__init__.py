"""The kinds of plant: each has its case, its methods and its checker."""

SHIPPED = ("filling", "lines", "glass", "tires", "flow_shop", "markers")
"""The commonest first: tables that would suit two kinds equally are read as the earlier."""
