"""What every layer may use: files, errors, limits and notes on the data."""
