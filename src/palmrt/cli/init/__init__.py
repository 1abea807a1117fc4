"""`palmrt init`: a commented config, guessed from a table."""
