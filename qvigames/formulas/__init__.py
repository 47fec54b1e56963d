"""Text to function.

Text goes through `tokens` and `parser` to one of the `trees`, which `formula` evaluates and
`writing` prints.
"""
