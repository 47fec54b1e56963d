"""The widgets.

A `Problem` is a game, a grid and options (`problems`). The table in `fields` turns it into the
texts of a `form`, and back. After each change `page` records the form in one of its `sheets`,
solves, and shows one of the `views`, in the page's own `wording`. `live` has what the explorer
shares with `interact`, and `browser` its files and storage; each has a half in JavaScript.
"""
