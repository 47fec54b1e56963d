"""Studies that solve many problems: sweeps, refinement tables and searches for equilibria."""
