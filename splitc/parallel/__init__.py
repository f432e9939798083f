"""Where blocks are kept and worked on: threads of this process, or the workers of a Dask cluster."""

from splitc.parallel.choice import pool_for
from splitc.parallel.pool import Beside, Pool, Residents, current_pool

__all__ = ["Beside", "Pool", "Residents", "current_pool", "pool_for"]
