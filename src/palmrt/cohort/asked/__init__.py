"""What is asked: the exposure, the covariates, and the question that they make."""
