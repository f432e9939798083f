"""Feeds damaged files to splitc's own readers. Each file must be used, or refused with a SplitcError.

    python benchmarks/fuzz.py [TARGET ...] [--seconds 60] [--seed 0] [--keep FOLDER]

Any other exception, a hang, a crash or a large allocation is a finding. The first file of each kind is kept, and the
exit code is 1. A case depends only on the seed, the target and its number. Needs Linux.
"""

import argparse
import faulthandler
import io
import json
import logging
import mmap
import os
import resource
import signal
import sys
import tempfile
import time
import traceback
import warnings
from collections import Counter
from pathlib import Path
from random import Random

from fuzz_targets import TARGETS, Target

from splitc import SplitcError

HANG_SECONDS = 10  # of CPU time, for one case
LARGE_BYTES = 2**30  # resident; the largest sound file needs a small part of this
ADDRESS_SPACE = 4 * 2**30


def case(target: Target, seed: int, number: int) -> tuple[Path, bytes]:
    """The sound file that the case starts from, and the damaged bytes."""
    random = Random(f"{seed} {number}")
    sound = random.choice(target.files)
    return sound, target.mutate(sound.read_bytes(), random)


def outcome_of(target: Target, path: Path) -> tuple[str, str]:
    """`used`, `refused` or the kind of finding, and its traceback."""
    try:
        try:
            target.use(path)
        except SplitcError as error:
            str(error)  # it must be fit to print, too
            return "refused", ""
    except Exception as error:
        own = [frame for frame in traceback.extract_tb(error.__traceback__) if f"splitc{os.sep}" in frame.filename]
        place = f"{Path(own[-1].filename).name}:{own[-1].lineno}" if own else "the fuzzer"
        return f"{type(error).__name__} in {place}", traceback.format_exc(-4)
    return "used", ""


def work(target: Target, seed: int, number: int, seconds: float, progress: mmap.mmap, log: io.TextIOBase) -> None:
    """Runs cases from `number` on, in a process of its own, since a case may end it."""
    resource.setrlimit(resource.RLIMIT_AS, (ADDRESS_SPACE, ADDRESS_SPACE))
    faulthandler.enable()
    faulthandler.register(signal.SIGPROF, chain=True)  # prints where it hangs, and then dies of the signal
    while time.process_time() < seconds:
        progress[:] = number.to_bytes(8)
        sound, damaged = case(target, seed, number)
        (path := sound.with_name(f"damaged-{sound.name}")).write_bytes(damaged)
        signal.setitimer(signal.ITIMER_PROF, HANG_SECONDS)
        outcome, detail = outcome_of(target, path)
        signal.setitimer(signal.ITIMER_PROF, 0)
        large = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 > LARGE_BYTES
        print(json.dumps([number, "large allocation" if large else outcome, detail]), file=log, flush=True)
        if large:  # the peak never falls again
            return
        number += 1


def fuzz(name: str, seed: int, seconds: float, keep: Path) -> Counter[str]:
    with tempfile.TemporaryDirectory() as folder, open(Path(folder, "log"), "a+") as log:
        target, progress, number = TARGETS[name](Path(folder)), mmap.mmap(-1, 8), 0
        for sound in target.files:
            target.use(sound)  # which also imports all that the cases need
        while seconds > 0:
            if not (child := os.fork()):
                try:
                    work(target, seed, number, seconds, progress, log)
                except BaseException:
                    traceback.print_exc()
                    os._exit(1)
                os._exit(0)
            _, status, usage = os.wait4(child, 0)
            code, last = os.waitstatus_to_exitcode(status), int.from_bytes(progress)
            if code:
                ending = "hang" if code == -signal.SIGPROF else f"crash ({code})"
                print(json.dumps([last, ending, ""]), file=log, flush=True)
            number, seconds = last + 1, seconds - usage.ru_utime - usage.ru_stime
        log.seek(0)
        counts: Counter[str] = Counter()
        for number, outcome, detail in map(json.loads, log):
            counts[outcome] += 1
            if outcome not in ("used", "refused") and (counts[outcome] == 1 or not detail):
                sound, damaged = case(target, seed, number)
                keep.mkdir(parents=True, exist_ok=True)
                (kept := keep / f"{seed}-{number}-{sound.name}").write_bytes(damaged)
                print(f"{kept}: {outcome}\n{detail}", end="", flush=True)
        return counts


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("targets", nargs="*", help=f"of {', '.join(TARGETS)}; by default all")
    parser.add_argument("--seconds", type=float, default=60, help="of CPU time, for each target")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--keep", type=Path, default=Path(tempfile.gettempdir(), "splitc-findings"))
    arguments = parser.parse_args()
    if unknown := set(arguments.targets) - set(TARGETS):
        parser.error(f"unknown target '{min(unknown)}'")
    warnings.simplefilter("ignore")
    logging.disable()
    found = 0
    for name in arguments.targets or TARGETS:
        counts = fuzz(name, arguments.seed, arguments.seconds, arguments.keep)
        cases, used, refused = counts.total(), counts.pop("used", 0), counts.pop("refused", 0)
        tally = f"{used:,} used, {refused:,} refused, {counts.total():,} findings of {len(counts)} kinds"
        print(f"{name}: {cases:,} cases: {tally}", flush=True)
        found += counts.total()
    return int(found > 0)


if __name__ == "__main__":
    sys.exit(main())
