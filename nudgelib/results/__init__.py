"""The fields of a run: sampled, gridded and exported."""
