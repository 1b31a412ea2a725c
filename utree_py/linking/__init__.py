"""A cohort from a log of scores and a table of events. The join is written once, in Ibis."""
