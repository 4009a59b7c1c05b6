"""What a forked child process runs. The imports are done once, in the fork server."""

import os
import sys

import netCDF4  # noqa: F401
import psycopg  # noqa: F401
import pyarrow.csv  # noqa: F401

from airassim.cli.app import run


def command(arguments, log):
    with log.open("a") as file:
        os.dup2(file.fileno(), sys.stderr.fileno())
    sys.exit(run(arguments))
