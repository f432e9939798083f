from pathlib import Path

import pytest


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--checkpoint-interval 5", "without --checkpoint"),
        ("--checkpoint state --checkpoint-interval 0", "positive number"),
        ("--checkpoint model.admm", "an input"),
        ("--resume state.json -o state.json", "an input"),
        ("--resume model.admm", "not a splitc checkpoint"),
        ("--resume missing", "no such file"),
        ("--resume state.json --set floor=1", "other data"),
        ("--checkpoint state --sweep floor=0,1", "a sweep takes neither"),
    ],
)
def test_a_misuse_is_refused_and_changes_no_file(splitc, flags, words):
    assert splitc("solve", "model.admm", "--checkpoint", "state.json").code == 0
    before = {path: path.read_bytes() for path in Path().iterdir()}
    ran = splitc("solve", "model.admm", *flags.split())
    assert ran.code == 2 and words in ran.err
    assert {path: path.read_bytes() for path in Path().iterdir()} == before
