"""The stages, a module each. `run(job, ...)` takes its own inputs and returns a typed result."""
