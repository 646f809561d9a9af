"""Reads to alignments: the index, the cost model, insert sizes and duplicates."""
