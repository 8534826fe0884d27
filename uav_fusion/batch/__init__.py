"""The commands' work on files and recordings."""
