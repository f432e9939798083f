"""Refuses a bad output path before the solve, not after it."""

import os
from typing import TYPE_CHECKING

from splitc.cli.flags import Records
from splitc.errors import OutputError

if TYPE_CHECKING:
    from splitc.model.model import Model


def check_destinations(records: Records) -> None:
    from splitc.report.files import check_history_path, check_result_path

    if records.output is not None:
        check_result_path(records.output)
    if records.history is not None:
        check_history_path(records.history)


def protect_inputs(records: Records, model_path: str, model: "Model") -> None:
    """No output may replace the model, its data, or another output."""
    from splitc.report.files import result_paths

    outputs = [*(result_paths(records.output, model.outputs) if records.output else ()), records.history]
    inputs = [model_path, *(file.path for files in model.files.values() for file in files)]
    taken = dict.fromkeys(map(os.path.realpath, inputs), "an input of this model")
    for path in filter(None, outputs):
        if (real := os.path.realpath(path)) in taken:
            raise OutputError(f"cannot write {path}: it is {taken[real]}", hint="choose another name")
        taken[real] = "also a file of the result"
