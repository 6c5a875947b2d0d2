"""Judging runs, and choosing χ and ν, by sensors that the runs were not given."""
