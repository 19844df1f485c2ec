"""The parts of generate_kernels.py."""
