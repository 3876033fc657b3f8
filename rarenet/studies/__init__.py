"""Questions that take many runs: sweeping parameters, and sizing one."""
