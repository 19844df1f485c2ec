"""The air between bleak and the simulated band: bumble's virtual link, at the default MTU."""

from pulselock.simulator.radio.bridge import Bridge

__all__ = ["Bridge"]
