"""Enrol and verify people by their pulse, with the wristband's own firmware."""
