"""Simulated donors and reads, and the comparison of calls with a truth."""
