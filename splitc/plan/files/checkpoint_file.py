"""The state of a run, to and from a file, with what tells whose state it is."""

import os
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from splitc.errors import DataError, OutputError
from splitc.plan.files.codec import decode, encode
from splitc.plan.files.container import Container
from splitc.plan.files.fingerprint import Fingerprint, fingerprint_of
from splitc.plan.options import Options
from splitc.plan.plan import PlanData

CHECKPOINTS = Container("checkpoint", version=1, remedy="a run with --checkpoint FILE writes one")
_COMPILER = 2  # rises whenever the same model may compile to other numbers, or the iterations' states change
_AS_BEFORE = "resume with the model, data, params and method of the run that saved it, or start afresh"


def identity_of(plan: PlanData, options: Options) -> dict[str, Any]:
    """All that a resumed run must share with the run that it goes on from."""
    return {
        "compiler": _COMPILER,
        "program": tuple(fingerprint_of(plan.program)),
        "method": plan.certificate.method,
        "asked": options.method,
        "tuning": options.tuning,
        "rho": None if options.tuning == "safeguarded" else options.rho,  # there it is only where the penalty starts
        "settings": {name: fingerprint_of(value).digest for name, value in options.settings.items()},
    }


def write_checkpoint(path: str, identity: dict[str, Any], state: dict[str, Any]) -> None:
    CHECKPOINTS.write(path, encode({"identity": identity, "state": state}))


def read_checkpoint(path: str, identity: dict[str, Any]) -> tuple[dict[str, Any], bool]:
    """The state, and whether it is of this very program. An earlier release's hash can show that, but not refute it."""
    with CHECKPOINTS.read(path) as contents:
        root = decode(contents)
        saved = root["identity"]
        same = Fingerprint(*saved["program"]).matches(Fingerprint(*identity["program"]))
        if saved.get("compiler") != _COMPILER and saved["asked"] == identity["asked"]:
            same = same and saved["method"] == identity["method"]
            saved = saved | {"program": identity["program"], "method": identity["method"]}
        if difference := _difference(saved, identity):
            raise DataError(f"it was saved {difference}", hint=_AS_BEFORE)
        if type(count := root["state"]["iterations"]) is not int or count < 0:
            raise ValueError("its count of iterations is not a whole number")
        return dict(root["state"]), same


@contextmanager
def restoring(path: str | None) -> Iterator[None]:
    """Each phase takes up its state when it starts, so a state that does not fit may show only then."""
    try:
        yield
    except (LookupError, TypeError, ValueError, AttributeError) as error:
        reason = f"its state does not fit this run ({str(error)[:200]})"
        raise DataError(f"cannot use {path} as a checkpoint: {reason}", hint=_AS_BEFORE) from None


def require_writable(path: str) -> None:
    if os.path.exists(path) and not os.path.isfile(path):
        raise OutputError(f"cannot write {path}: it is {'a folder' if os.path.isdir(path) else 'not a regular file'}")
    folder, name = os.path.split(os.path.realpath(path))
    if path.endswith(("/", os.sep)) or not os.path.isdir(folder):
        raise OutputError(f"cannot write {path}: there is no folder {os.path.dirname(path) or folder}")
    try:
        with tempfile.TemporaryDirectory(dir=folder) as trial, open(os.path.join(trial, name), "xb"):
            pass
    except OSError as error:
        raise OutputError(f"cannot write {path}: {error.strerror}") from None


def _difference(saved: dict[str, Any], own: dict[str, Any]) -> str | None:
    """The method and the tuning shape the program, and the program decides an automatic method: hence the order."""
    if saved["tuning"] != own["tuning"]:
        return f"with the tuning {saved['tuning']}, not {own['tuning']}"
    same = Fingerprint(*saved["program"]).matches(Fingerprint(*own["program"]))
    if saved["method"] != own["method"] and (same or saved["asked"] != own["asked"]):
        perhaps = "" if same else ", and perhaps for another model or other data"
        return f"by the method {saved['method']}, not {own['method']}{perhaps}"
    if not same:
        return "for another model or other data"
    if saved["rho"] != own["rho"]:
        return f"with rho {saved['rho'] or 'not given'}, and now it is {own['rho'] or 'not given'}"
    changed = saved["settings"].items() ^ own["settings"].items()
    return f"with another value of the setting '{min(changed)[0]}'" if changed else None
