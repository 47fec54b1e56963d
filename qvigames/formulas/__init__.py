"""Text to function: the parser, formulas, and costs of a declared form."""
