"""Runs the machine code that ships to the board, checks it, and counts what it costs."""
