"""Job files: a job of any kind, and where it runs, in TOML."""
