"""The figures. `catalogue` lists those of a report."""
