"""From a cohort to its results, as functions of values; and the folder that stores them."""
