"""Tokenising: from documents to the keys of their n-grams, a window of text at a time.

Read `ngrams` first. The steps are:

1. `texts` gets each row's document out of its columns or its chat.
2. `tokeniser` splits text into words or characters, and gives each its key.
3. `ngrams` combines consecutive tokens into the keys of n-grams, a set for each document.
4. `pieces` does all that whenever a scan reads a piece of the source, and caches the sets.
"""
