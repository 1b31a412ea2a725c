"""Trees as plain data: growth, routing, rules and the saved format."""
