"""The interactive widgets, `explore` and `interact`.

The explorer solves a `Problem`, which consists of a game, a grid and options (module `problems`).
The module `fields` converts a problem to and from the texts of the input form, which `form`
displays. After each change, `page` records the form in the current game's history (`sheets`),
solves the problem, and draws the chosen view (`views`). The page's sentences are in `wording`, and
`snippets` writes Python code that reproduces a solution.

The module `live` holds what the explorer shares with `interact`, and `browser` handles downloads,
uploads and local storage. Each of these two has a JavaScript counterpart.
"""
