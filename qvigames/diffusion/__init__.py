"""The uncontrolled diffusion, and the exact solution of its resolvent equation between nodes.

`diffusion` finds the state interval and classifies its boundaries. `features` and `kinks` locate
the states at which the game's terms change shape. `cells` and `panels` solve the equation between
two nodes, and `far_field` gives the Robin condition at which an infinite interval is truncated.
"""
