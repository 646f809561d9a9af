"""Structural variants: junctions from split reads and pairs, joined with what depth shows."""
