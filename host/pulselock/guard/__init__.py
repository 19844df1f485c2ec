"""Locking the desktop when the band's wearer is gone."""
