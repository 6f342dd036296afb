"""The checks of `scripts/layers`: `crates` for the layout, and `circles` for imports."""
