"""One file a theorem: its assumptions, its bounds, and the plan that it covers."""
