"""The `utree` command."""
