"""Reliability over a life: the calendar, g along it, the densities, and the curve."""
