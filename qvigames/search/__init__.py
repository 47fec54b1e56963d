"""The default method, and `solve`."""
