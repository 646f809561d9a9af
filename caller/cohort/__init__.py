"""Genotyping many samples together, and finding a child's new mutations."""
