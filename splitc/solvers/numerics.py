"""Guards of floating point. They tune nothing."""

TINY = 1e-300  # stands for a zero that is divided by
SMALL = 1e-100  # the same, where its square or its inverse is multiplied further
LARGE = 1e100  # as an inverse step: a prox then only projects onto the domain
NEGLIGIBLE = 1e-30  # a relative weight that no sum notices
ROUNDING = 1e-14  # a relative difference that a few operations can cause
HALF_DIGITS = 1e-8  # about the square root of the machine epsilon
INFINITE_BOUND = 1e19  # files write such numbers for a missing bound
