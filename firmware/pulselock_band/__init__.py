"""The wristband's firmware."""
