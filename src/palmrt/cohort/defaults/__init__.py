"""The keys that a config may leave open. Each function yields decisions, or else a stop.

They look at the table and the design, and never at a result.
"""
