"""Rules that choose χ. They see numbers and arrays, and no finite elements."""
