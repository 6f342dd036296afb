"""The trials of scripts/disk-faults. Each gives a line that says what it saw, or fails."""
