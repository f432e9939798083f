"""What the compiler hands to the runtime: data, never code."""
