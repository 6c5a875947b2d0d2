"""The flow that is observed: a formula, or a stored simulation on any mesh."""
