import numpy as np
import pytest

from splitc.model.expression import Block


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.fixture
def block_at():
    """Makes a block that holds the given value."""

    def make(value):
        block = Block(np.shape(value))
        block.value = value
        return block

    return make
