"""Second pass: the same program with fewer, or quicker, terms."""
