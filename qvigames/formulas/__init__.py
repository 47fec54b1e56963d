"""Turn mathematical text, such as ``"10 + k sqrt(d)"``, into a function.

`tokens` splits the text, and `parser` builds an expression tree, as defined in `trees`. `formula`
wraps the tree as a function, and `writing` prints it as plain text or LaTeX.
"""
