"""SIGTERM ends a command even if its first exception is lost, and lets it clean up."""

import subprocess
import sys

SWALLOWS_THE_FIRST = """
import signal, time
from airassim.cli.termination import exit_on_sigterm

with exit_on_sigterm():
    try:
        signal.raise_signal(signal.SIGTERM)
    except SystemExit:
        print("lost")
    try:
        for _ in range(3000):
            time.sleep(0.01)
    finally:
        signal.raise_signal(signal.SIGTERM)
        print("cleaned up")
"""


def test_a_lost_sigterm_is_repeated_and_a_further_one_spares_the_cleaning_up():
    ended = subprocess.run(
        [sys.executable, "-c", SWALLOWS_THE_FIRST], capture_output=True, text=True, check=False
    )
    assert (ended.returncode, ended.stdout, ended.stderr) == (143, "lost\ncleaned up\n", "")
