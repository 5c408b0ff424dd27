"""Each kind's events, live state, policies and board."""

from replan.solvers.registry import Part

STATE_PART = Part("replan.daemon.kinds", "state", "PLANT_STATE", "run live")
