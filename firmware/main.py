"""Runs at every boot."""
