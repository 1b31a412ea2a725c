"""How a score differs from a baseline on the same patients, and for whom it is worse."""
