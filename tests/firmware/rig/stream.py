"""For MicroPython: stream.py TAPE SECONDS OUT streams a tape, with raw ECG, into a file."""

import sys

from bench import Bench

tape, seconds, path = sys.argv[1], int(sys.argv[2]), sys.argv[3]
with open(path, "wb") as out:
    Bench(tape, seconds, out, script=[(0, b"START RAW\n")], hosted=(1, seconds)).run()
