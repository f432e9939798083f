import pytest

from splitc.data import load_file
from splitc.errors import DataError


@pytest.fixture
def load(tmp_path):
    """Save text or bytes under a name, and load that file."""

    def save_and_load(content, name="t.csv", **options):
        (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return load_file(tmp_path / name, **options)

    return save_and_load


@pytest.fixture
def refusal(load):
    """The message with which such a file is refused. Each one must name the file."""

    def message(content, name="t.csv", **options):
        with pytest.raises(DataError) as caught:
            load(content, name, **options)
        assert name in caught.value.message
        return str(caught.value)

    return message
