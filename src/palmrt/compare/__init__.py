"""`palmrt compare`: whether the findings of one study recur in another."""
