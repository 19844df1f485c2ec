"""What the band and the laptop must agree on. Runs on MicroPython and on CPython."""

VERSION = "0.3.0"
