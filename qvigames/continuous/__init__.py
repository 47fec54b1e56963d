"""The continuous game: refinement, verification, simulation and long-run averages."""
