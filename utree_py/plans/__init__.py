"""A plan: the role of each column and the options of an analysis, as a TOML file."""
