"""The completion scripts, each in its own shell."""

import os
import select
import shutil
import subprocess
from pathlib import Path

import pytest

CASES = {
    "so": "solve",
    "solve mod": "solve model.admm",
    "solve model.admm --tun": "solve model.admm --tuning",
    "solve model.admm --tuning man": "solve model.admm --tuning manual",
    "check model.admm --method jac": "check model.admm --method jacobi",
    "solve model.admm --data A=tab": "solve model.admm --data A=table.csv",
    "run x.plan --resume tab": "run x.plan --resume table.csv",
    "check model.admm --swe": "check model.admm --swe",
    "example scad": "example scad_l2",
    "completion fi": "completion fish",
}


def write_script(splitc, shell):
    if not shutil.which(shell) or os.name != "posix":
        pytest.skip(f"needs {shell}")
    Path("table.csv").touch()
    Path("script").write_text(splitc("completion", shell).out)


@pytest.mark.parametrize(
    ("shell", "flags", "setup"), [("bash", "--norc", ":"), ("zsh", "-f", "autoload compinit; compinit -uD")]
)
def test_tab_in_an_interactive_shell(splitc, shell, flags, setup):
    write_script(splitc, shell)
    screen, device = os.openpty()
    environment = {"PATH": os.environ["PATH"], "HOME": os.getcwd(), "TERM": "xterm", "PS1": "ready>"}
    streams = dict.fromkeys(("stdin", "stdout", "stderr"), device)
    process = subprocess.Popen([shell, flags, "-i"], env=environment, start_new_session=True, **streams)
    lines = [setup, "source ./script", 'splitc() { echo "$@" >> typed; }', *(f"splitc {start}\t" for start in CASES)]
    try:
        for number, line in enumerate(lines):
            os.write(screen, f"{line}\necho done$(({number}))\n".encode())
            shown = b""
            while f"done{number}".encode() not in shown:
                assert select.select([screen], [], [], 60)[0], shown
                shown += os.read(screen, 4096)
    finally:
        process.kill()
        process.wait()
        os.close(screen)
        os.close(device)
    assert Path("typed").read_text().splitlines() == list(CASES.values())


def test_fish(splitc):
    write_script(splitc, "fish")
    environment = {"PATH": os.environ["PATH"], "HOME": os.getcwd()}
    for start, whole in CASES.items():
        program = f"function splitc; end; source script; complete -C 'splitc {start}'"
        offers = subprocess.check_output(["fish", "--no-config", "-c", program], text=True, env=environment)
        best = offers.split()[0] if offers else start.split()[-1]
        assert best == whole.split()[-1]


def test_an_unknown_shell_is_refused(splitc):
    ran = splitc("completion", "csh")
    assert (ran.code, ran.out) == (2, "") and "no completion for 'csh'" in ran.err
