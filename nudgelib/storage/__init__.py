"""Files that survive interruptions: the cache, its keys, checkpoints and stored fields."""
