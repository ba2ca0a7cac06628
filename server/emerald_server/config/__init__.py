"""What an operator sets: the TOML file, its overrides, the members and the listing."""
