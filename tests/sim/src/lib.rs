//! A deterministic simulator that runs Cesto's node and router under faults.
