"""The scan statistic: its candidate subgroups, their critical values, and the search."""
