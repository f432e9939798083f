"""First pass: from a model to a flat program of terms."""
