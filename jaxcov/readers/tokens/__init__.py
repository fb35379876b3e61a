"""From documents to the keys of their n-grams, a window of text at a time."""
