"""The host's decisions on which sets to pick, and the pools of sets that spare it further scans.

Read `run` first, and then `greedy` or `thresholds`, which are the two ways of picking.

What every method uses:
    run              `Run`: scans, fetching sets, and counting answers
    ranks            the order of sets, and the best of them without a sort
    pool             the best candidates in memory, with a bound on all the others
    cover            the covered elements of several guesses at once

The first scan:
    first_scan       keeps all the sets, or the largest
    first_scan_task  its work on one batch
    sampled          the samples that it keeps for a method's passes
    universe         what it learns of the number of elements
    outlines         its pool on a cluster

Exact greedy:
    greedy           the search, through nested shortlists
    level            the pool or one shortlist, with its bounds
    picking          the picks within the innermost shortlist, a block
    ledger           the picks so far, and what the limits still allow
    greedy_cover     the elements that the picks cover
    growth           whether those elements would outgrow memory
    supply           fills the pool again, from one of these three:
    best_sets        a scan for the best sets
    shelf            all the candidates, on disk
    shards, shard    all the candidates, on a cluster: the driver's side, and the workers'

Streaming methods:
    thresholds       a guess, and one threshold pass over some sets
    passes           many passes for few scans
    swap_filter      filtering for methods that swap sets out

Exact counting:
    slices           splits the universe by hash, so that a union fits in memory
    held_slices      the same on a cluster
    counting         an answer's gains in one slice
    leftover_gains   an answer's gains, with what other sets would add
    totals           the unit of weight, and the size of a union
    listed_elements  whether the elements that a caller lists are in the sets
"""
