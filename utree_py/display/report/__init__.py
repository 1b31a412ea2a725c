"""HTML: the report for a committee, and the views shown in notebooks."""
