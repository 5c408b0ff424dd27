"""The simulated filling plant: mixers, tanks and filling machines."""
