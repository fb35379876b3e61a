"""Every guess about how a source holds its sets."""
