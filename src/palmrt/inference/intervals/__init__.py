"""Confidence intervals, as the hull of the values that a permutation test accepts.

`search` defines the search and is the one to read. `pooled` finds the same ends with fewer fits.
"""
