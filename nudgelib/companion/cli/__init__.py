"""The `nudgelib` command, which `./run` calls."""
