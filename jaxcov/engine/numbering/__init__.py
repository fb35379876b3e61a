"""Giving the elements dense ids, out of core, so that a bit for each says what is covered.

It is a shuffle in three stages:

1. `tallies` sorts each batch of sets by the hashes of its keys, and counts them.
2. `partitions` merges one range of hashes from all the tallies, which gives each element's
   frequency. Elements that are in several sets get ids.
3. `numbered` puts the ids back into the sets. The elements that one set alone holds are *folded*
   into a single id, which has their weight.

Nothing here imports JAX.
"""
