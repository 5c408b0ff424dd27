"""The compiled parts of the flow-shop search."""
