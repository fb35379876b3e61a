"""What follows any method: exact gains and a bound, the swap search, and the certificate."""
