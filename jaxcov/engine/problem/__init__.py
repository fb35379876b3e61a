"""What is to be optimised, as frozen values: the objective and the limits."""
