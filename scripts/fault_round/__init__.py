"""One round of scripts/faults.

`plan` turns a seed into faults, `nemesis` deals them to the `site`, and `clients` work meanwhile.
`aftermath` looks at what is left. All that goes into a `history`, which is all that `checker` sees.
"""
