"""Many solves: sweeps, refinement tables, and all the equilibria of a game."""
