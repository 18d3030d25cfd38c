"""Published approximations, and plain numerical integration to check other methods against."""
