"""Which stretches of a reference resemble which."""
