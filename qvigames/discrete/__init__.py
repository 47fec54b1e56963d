"""The discretization of a game, and the tools for strategies and outcomes that all methods use."""
