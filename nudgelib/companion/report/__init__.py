"""From histories to tables, figures and claims."""
