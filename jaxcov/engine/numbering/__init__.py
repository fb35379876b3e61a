"""Numbering: giving the elements dense ids, out of core, so that a bitmap can say what is covered.

It is a shuffle in three stages, which are best read in order:

1. `tallies` sorts each batch of sets by the hashes of its keys, and counts them.
2. `partitions` merges one range of hashes from all the tallies, which gives each element's
   frequency. Elements that are in several sets get ids.
3. `numbered` puts the ids back into the sets. The elements that one set alone holds are *folded*
   into a single id, which has their weight.

`valuation` says what the elements weigh, and `bundles` how an id tells its weight. The entry point
is `numbered.numbering_of`. Nothing here imports JAX.
"""
