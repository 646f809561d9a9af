"""Gene conversion between copies that differ too much for a read to be tried in both."""
