"""What follows any method: a bound, the swap search, the certificate, and the exact optimum."""
