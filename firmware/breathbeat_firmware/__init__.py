"""The breathbeat firmware. It runs unchanged on MicroPython and, as a virtual board, on CPython."""

VERSION = "0.1.0"
