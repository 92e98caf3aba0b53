"""Pictures, drawn on the caller's axes. Most are reached through a result's ``plot``."""

from jaxrank.plot._influence import influence_curve
from jaxrank.plot._montecarlo import nested_loop, sweep

__all__ = ["influence_curve", "nested_loop", "sweep"]
