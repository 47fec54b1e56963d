"""The widgets.

A `Problem` is a game, a grid and options (`problems`). The table in `fields` turns it into the
texts of a `form`, and back. After each change `page` reads the form, solves, and shows one of the
`views`. `live` has what the explorer shares with `interact`; its half in the browser is `live.js`.
"""
