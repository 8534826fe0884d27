"""What a drone sends over its radio, and the spool in which it waits."""
