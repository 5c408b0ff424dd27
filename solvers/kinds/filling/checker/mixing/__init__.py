"""The checker for a plant with mixers."""
