"""Where a family meets lifetimes: the log-likelihood, its derivatives, and the coordinates to climb it in."""
