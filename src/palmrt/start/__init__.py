"""`palmrt start`: a page on this computer that leads from a table to its report.

It shows a proposal and passes on what the user chooses. It decides nothing itself.
"""
