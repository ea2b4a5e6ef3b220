"""From presets, TOML files, flags and keywords to a scenario."""
