"""The compiled part of the published genetic algorithm."""
