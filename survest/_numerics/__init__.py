"""Exact derivatives, log-space functions, root finding and the batched optimiser."""
