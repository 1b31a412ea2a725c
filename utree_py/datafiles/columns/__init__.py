"""From the cells of any format to named, typed columns."""
