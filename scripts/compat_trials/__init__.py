"""The parts of `scripts/compat`, which mixes a release ("old") with today's build ("new").

`releases` lists the releases and `builds` builds them. Each part is a function that takes a
`stage.Trial`, raises `Failed` if a promise is broken, and otherwise says what it has shown.
"""
