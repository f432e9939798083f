"""Second-order phases, for when ADMM's tail is slow. Their points count only if the check passes or prefers them."""
