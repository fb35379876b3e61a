"""Numbering: giving the elements dense ids, out of core, so that a bitmap can say what is covered.

It has three stages, with a shuffle on an `Executor` between each two. Read them in order:

1. `index` inverts each batch of sets: it sorts the keys by hash, and counts the sets of each.
2. `codes` merges one range of hashes from all the batches, which gives each element's frequency.
   Elements that are in several sets get ids.
3. `numbered` puts the ids back into the sets. The elements that one set alone holds are *folded*
   into a single id, which has their weight.

`valuation` says what the elements weigh, and `bundles` how an id tells its weight. The entry points
are `index.index_of` and `numbered.numbering_of`.
"""
