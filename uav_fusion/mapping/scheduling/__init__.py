"""Which job to do next, and on which worker."""
