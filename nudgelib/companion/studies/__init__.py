"""The small experiments behind the notebook on open problems."""
