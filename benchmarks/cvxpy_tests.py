"""Runs cvxpy's own tests, and gives splitc each problem that they solve."""

import argparse
import logging
import os
import pickle
import sys
import tempfile
from collections import Counter
from collections.abc import Iterator
from contextlib import chdir, contextmanager, suppress
from pathlib import Path
from typing import Any

import cvxpy as cp
import manual
import pytest
from cvxpy_judge import VERDICTS, Verdict, judge

import splitc

TESTS = Path(cp.__file__).with_name("tests")
HEADER = ("solves judged", "right", "wrong", "ended at a limit", "refused with a listed reason", "raised")

Finding = tuple[str, Verdict]


@contextmanager
def _output_to_stderr() -> Iterator[None]:
    """By descriptor, since some solvers print from C."""
    saved = os.dup(1)
    os.dup2(2, 1)
    try:
        yield
    finally:
        sys.stdout.flush()
        os.dup2(saved, 1)
        os.close(saved)


class Recorder:
    """A pytest plugin. After splitc, each solve goes to the test's own solver, so that no test stops early."""

    def __init__(self, seconds: float, keep: Path | None) -> None:
        self.findings: list[Finding] = []
        self._seconds = seconds
        self._keep = keep
        self._test = "collection"
        self._solving = False

    def pytest_runtest_logstart(self, nodeid: str) -> None:
        self._test = nodeid

    def run(self, files: list[Path]) -> None:
        own_solve = cp.Problem.solve

        def solve(problem: cp.Problem, *positional: Any, **options: Any) -> Any:
            if self._solving:  # cvxpy's inner solves, as in bisection, are not the test's
                return own_solve(problem, *positional, **options)
            self._solving = True
            try:
                if not any(options.get(name) for name in ("gp", "qcp", "nlp")):
                    self._record(problem)
                return own_solve(problem, *positional, **options)
            finally:
                self._solving = False

        flags = ["-q", "--tb=no", "--capture=sys", "-p", "no:cacheprovider", "-c", os.devnull, f"--rootdir={TESTS}"]
        with pytest.MonkeyPatch.context() as patch, tempfile.TemporaryDirectory() as folder:
            patch.setattr(cp.Problem, "solve", solve)
            with chdir(folder), _output_to_stderr():  # some tests write files
                pytest.main([*flags, "--continue-on-collection-errors", *map(str, files)], plugins=[self])

    def _record(self, problem: cp.Problem) -> None:
        values = [(variable, variable._value) for variable in problem.variables()]
        try:
            verdict = judge(problem, self._seconds)
        except Exception as error:  # pytest would swallow it, and the solve would go uncounted
            verdict = Verdict("raised", detail=f"while judging: {error!r}")
        for variable, value in values:
            variable._value = value
        if verdict is None:
            return
        self.findings.append((self._test, verdict))
        if verdict.word != "right" and self._keep:
            with suppress(pickle.PicklingError, AttributeError, TypeError, RecursionError):  # a test's local classes
                case = pickle.dumps((self._test, problem.objective, problem.constraints))
                (self._keep / f"{len(self.findings):05}.pickle").write_bytes(case)


def rerun(folder: Path, seconds: float) -> list[Finding]:
    cp.lin_ops.lin_utils.ID_COUNTER.count += 10**9  # new variables must not take the ids of the saved ones
    findings = []
    for path in sorted(folder.glob("*.pickle")):
        test, objective, constraints = pickle.loads(path.read_bytes())
        if verdict := judge(cp.Problem(objective, constraints), seconds):
            findings.append((f"{test} ({path.name})", verdict))
    return findings


def report(findings: list[Finding]) -> str:
    words = Counter(verdict.word for _, verdict in findings)
    counts = [f"{count:,}" for count in (len(findings), *(words[word] for word in VERDICTS))]
    phases = Counter(verdict.phase for _, verdict in findings if verdict.word == "right")
    by_phase = [(f"`{phase}`", f"{count:,}") for phase, count in phases.most_common()]
    parts = [manual.table(HEADER, [counts]), manual.table(("phase that gave the answer", "right answers"), by_phase)]
    faults = Counter((test, verdict.word, verdict.detail) for test, verdict in findings if verdict.word != "right")
    if faults:
        rows = [
            (f"`{test}`", str(count), word, " ".join(detail.partition("\n")[0].split()).replace("|", r"\|"))
            for (test, word, detail), count in faults.items()
        ]
        parts.append(manual.table(("test", "solves", "verdict", "detail"), rows))
    return "\n\n".join([f"With cvxpy {cp.__version__}:", *parts])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", nargs="*", help="such as test_atoms.py; default: all")
    parser.add_argument("--seconds", type=float, default=5.0, help="the limit of each solve")
    parser.add_argument("--keep", type=Path, help="save each problem that is not right in this folder")
    parser.add_argument("--rerun", type=Path, help="judge only the problems that --keep saved in this folder")
    parser.add_argument("--write", action="store_true", help="put the tables into the manual")
    options = parser.parse_args()
    if options.write and (options.files or options.rerun):
        parser.error("--write needs a full run")
    files = [TESTS / name for name in options.files] or sorted(TESTS.glob("test_*.py"))
    if missing := [path.name for path in files if not path.is_file()]:
        parser.error(f"cvxpy has no test file {', '.join(missing)}")
    logging.disable(logging.INFO)  # some tests solve with verbose=True
    splitc.register_cvxpy()
    if options.rerun:
        findings = rerun(options.rerun, options.seconds)
    else:
        if options.keep:
            options.keep.mkdir(parents=True, exist_ok=True)
        recorder = Recorder(options.seconds, options.keep and options.keep.resolve())
        recorder.run(files)
        findings = recorder.findings
    print(report(findings))
    if options.write:
        manual.fill("cvxpy tests", report(findings))


if __name__ == "__main__":
    main()
