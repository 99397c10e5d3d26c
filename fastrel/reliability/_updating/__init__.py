"""Sampling under evidence: the posterior, and failure within it."""
