"""Text to function: the parser, formulas, and costs of a declared form.

Text goes through `tokens` and `parser` to a tree, which `formula` evaluates and `writing` prints.
The text of an old file goes through `legacy` first.
"""
