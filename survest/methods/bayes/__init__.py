"""Priors, samplers, the posterior, and the methods that use them."""
