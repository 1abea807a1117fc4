"""What was measured: the responses, their counts and gates, and their scale."""
