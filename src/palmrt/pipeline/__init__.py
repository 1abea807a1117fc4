"""The workflow: its plan, the guards around a run, and its steps."""
