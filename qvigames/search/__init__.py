"""The function `solve`, its default method, and the `Solution` that it returns."""
