"""Second-order phases, which take over where the tail of ADMM is slow."""
