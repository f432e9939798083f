"""Results and certificates as text, as JSON and as files."""
