"""The command line among other processes: no traceback, and nothing left behind."""

import os
import re
import signal
import subprocess
import sys

import pytest
from click.testing import CliRunner
from support import EXAMPLE

from marginalrisk.cli import main

pytestmark = pytest.mark.skipif(os.name != "posix", reason="Needs POSIX pipes and signals")

COMMAND = [sys.executable, "-m", "marginalrisk"]
TABLE = ["table", "15/150", "100/250"]


def test_a_reader_that_has_gone_ends_the_command_quietly():
    reader, writer = os.pipe()
    os.close(reader)
    done = subprocess.run([*COMMAND, *TABLE], stdout=writer, stderr=subprocess.PIPE, timeout=60)
    os.close(writer)
    assert (done.returncode, done.stderr) == (1, b"")


def test_a_closed_standard_output_is_refused():
    done = subprocess.run(
        [*COMMAND, *TABLE], stderr=subprocess.PIPE, preexec_fn=lambda: os.close(1), timeout=60
    )
    assert done.returncode == 1
    assert done.stderr == b"Error: Standard output is closed. Name a file with --output.\n"


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="Needs a device that is always full")
@pytest.mark.parametrize("arguments", [["--version"], ["fit", "--help"], TABLE])
def test_a_full_disk_gives_one_line(arguments, monkeypatch):
    monkeypatch.delenv("PYTHONUNBUFFERED", raising=False)
    with open("/dev/full", "w") as full:
        done = subprocess.run(
            [*COMMAND, *arguments], stdout=full, stderr=subprocess.PIPE, timeout=60
        )
    (line,) = done.stderr.decode().splitlines()
    assert (done.returncode, line.startswith("Error: Cannot write the")) == (1, True)


def test_output_may_be_a_pipe():
    reader, writer = os.pipe()
    done = CliRunner().invoke(main, [*TABLE, "--output", f"/dev/fd/{writer}"])
    os.close(writer)
    with open(reader) as pipe:
        assert (done.exit_code, pipe.read()) == (0, CliRunner().invoke(main, TABLE).stdout)


def test_output_to_a_pipe_that_nothing_reads_is_refused(tmp_path, monkeypatch):
    def broken(*_):
        raise BrokenPipeError(32, "Broken pipe")

    os.mkfifo(tmp_path / "pipe")
    monkeypatch.setattr("pathlib.Path.open", broken)
    done = CliRunner().invoke(main, [*TABLE, "--output", str(tmp_path / "pipe")])
    assert (done.exit_code, "Check what reads from it" in done.stderr) == (1, True)


def test_output_to_the_descriptor_of_a_log_adds_to_it(tmp_path):
    (log := tmp_path / "log").write_text("earlier\n")
    with log.open("a") as stream:
        CliRunner().invoke(main, [*TABLE, "--output", f"/dev/fd/{stream.fileno()}"])
    assert log.read_text() == "earlier\n" + CliRunner().invoke(main, TABLE).stdout


def test_sigterm_while_writing_leaves_the_old_file_and_no_draft(tmp_path):
    (output := tmp_path / "result.txt").write_text("earlier")
    program = (
        "import shutil, signal; from marginalrisk.cli import main;"
        "shutil.copymode = lambda *_: signal.raise_signal(signal.SIGTERM); main()"
    )
    arguments = [sys.executable, "-c", program, *TABLE, "--output", output]
    done = subprocess.run(arguments, capture_output=True, timeout=60)
    assert (done.returncode, done.stderr) == (143, b"")
    assert (list(tmp_path.iterdir()), output.read_text()) == ([output], "earlier")


def test_signals_are_as_they_were_after_a_command():
    before = signal.getsignal(signal.SIGTERM)
    CliRunner().invoke(main, TABLE)
    assert signal.getsignal(signal.SIGTERM) is before


def test_sigterm_stops_the_workers_too():
    flags = ["--n-resamples", "3000000", "--n-jobs", "2", "--progress"]
    process = subprocess.Popen(
        [*COMMAND, "fit", EXAMPLE, "y ~ rx + x + age", *flags],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        start_new_session=True,
        env=os.environ | {"FORCE_COLOR": "1", "TERM": "xterm"},
    )
    try:
        seen = b""
        # The workers' first results may carry the bar past any one figure.
        while not re.search(rb" [1-9]\d?%", seen) and process.poll() is None:
            seen += process.stderr.read1()
        process.terminate()
        # Workers share these pipes, which therefore close only when the last has ended.
        out, err = process.communicate(timeout=20)
    except subprocess.TimeoutExpired:
        os.killpg(process.pid, signal.SIGKILL)
        raise
    assert (process.returncode, out) == (143, b"")
    assert b"Traceback" not in err and b"Warning" not in err
