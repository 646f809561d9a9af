"""What every job runs in: the work folder and its lock, checkpoints, publishing and the summary."""
