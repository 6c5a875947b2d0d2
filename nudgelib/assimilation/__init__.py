"""Running a model with a controller: one case, a truth, or many at once."""
