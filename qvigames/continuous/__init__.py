"""Off the grid: refine, verify and simulate."""
