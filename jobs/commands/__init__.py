"""The jobs, a module each: its options, and the stages that it runs, from top to bottom."""
