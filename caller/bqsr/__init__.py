"""Base quality score recalibration (BQSR), and all else that is learnt from the sample."""
