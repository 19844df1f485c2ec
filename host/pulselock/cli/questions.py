"""Asking the user, without mixing the question into the results on stdout."""

import sys


def ask(question: str) -> bool:
    """True only for a clear yes."""
    print(f"{question} [y/N] ", end="", file=sys.stderr, flush=True)
    return sys.stdin.readline().strip().lower() in ("y", "yes")
