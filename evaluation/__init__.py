"""Simulated donors and reads, the judging of calls and alignments, and reports."""
