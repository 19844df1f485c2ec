"""The MAX30102, and a steady stream of samples from it."""
