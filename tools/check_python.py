"""Importing this stops a Python that is too old, so it must be readable by any Python."""

import sys

if sys.version_info < (3, 11):  # noqa: UP036
    sys.exit(
        "pulselock needs Python 3.11 or later, but " + sys.executable + " is "
        + sys.version.split()[0] + "; try python3, or install a newer one from python.org"
    )  # fmt: skip
