"""Guided protocols: what to ask of a person, the pacer that asks it, and the results."""
