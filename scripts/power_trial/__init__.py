"""The trial of scripts/power-cut.

`nodes` and `devices` put a store to work. Meanwhile a `recording` takes down each change to its
files, and a `ledger` each write that was attempted or acknowledged. `cuts` chooses when the power
goes and what survives, `disk` builds that crash image, and `trial` has the real binary open it.
"""
