"""The command line: its grammar, its commands and its output. It calls the public functions."""
