"""Pictures, drawn on the caller's axes. Most are reached through a result's ``plot``."""
