"""Model files in TOML and Open-PSA, and the guard on the files that are written."""
