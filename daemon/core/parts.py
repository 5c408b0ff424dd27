"""Where the core finds a kind's live state, which it may not import."""

from replan.solvers.registry import Part

STATE_PART = Part("replan.daemon.kinds", "state", "PLANT_STATE", "run live")
