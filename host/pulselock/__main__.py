"""`python -m pulselock`."""

from pulselock.cli import main

raise SystemExit(main())
