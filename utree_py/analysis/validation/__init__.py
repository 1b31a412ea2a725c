"""Whether a tree's subgroups are confirmed."""
