from contextlib import contextmanager

import pytest

from splitc.kernel import library


@pytest.fixture
def native():
    if library() is None:
        pytest.skip("the native kernel is not built, or is switched off")
    return library()


@pytest.fixture
def switched():
    """A block in which SPLITC_KERNEL has another value."""

    @contextmanager
    def to(value):
        try:
            with pytest.MonkeyPatch.context() as patch:
                patch.setenv("SPLITC_KERNEL", value)
                library.cache_clear()
                yield
        finally:
            library.cache_clear()

    return to
