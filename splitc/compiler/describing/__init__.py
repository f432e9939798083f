"""The plan in the user's own names: its split, its schedule and its update equations."""
