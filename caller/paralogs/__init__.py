"""Calling in all copies of a duplication at once, and moving reads to where the calls say they belong."""
