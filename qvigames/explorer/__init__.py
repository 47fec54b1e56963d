"""The widgets.

The explorer turns a `Problem` (a game, a grid and options) into a `Draft` (texts and numbers),
which the `Form` shows. After each change the draft is read back into a problem, solved, put into
words (`verdicts`), drawn (`views`) and offered as files (`keeping`). `page` joins these.
"""
