"""The simulated filling floor: mixers, tanks and filling machines."""
