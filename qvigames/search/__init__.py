"""The default method, `solve`, and the `Solution` that it returns."""
