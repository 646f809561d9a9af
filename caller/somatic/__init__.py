"""Somatic mutations, junctions and copy numbers, from a tumour and its normal."""
