"""From a canonical model to a flat program of terms."""
