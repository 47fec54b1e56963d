"""Games, their functions and their grids. Nothing here is discretized."""
