import pytest

from splitc.parallel.connection import LocalProcesses


@pytest.fixture(scope="module")
def cluster():
    """A real scheduler with two worker processes on loopback: `address`, `processes`, `add_workers(count)`."""
    with LocalProcesses(2) as started:
        yield started
