"""Plans as files: a zip of JSON and numbers, which holds no code."""
