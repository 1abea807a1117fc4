"""What the workflow's rules run, as functions from files to files."""
