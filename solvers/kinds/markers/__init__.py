"""Marker planning: the lays that cut a garment order with the least holding before sewing."""
