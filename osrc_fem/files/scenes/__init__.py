"""Scene files: TOML text → checked tables → obstacles and excitations in metres."""
