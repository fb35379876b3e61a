"""The work that follows a method: bounds, `improve`, `certify`, `min_cover` and `Exact`.

Read `finish.py` first, and then `aims.py`, which defines scores, prices and reduced costs.

Entry points
    first_answer    runs the method, and adds exact gains and the cheap bounds
    finish          runs the steps that the caller asked for
    quick           the search that `min_cover` and sites get by default
What is optimised
    aims            the interface of an objective, with `most_coverage` and `least_cost` behind it
    redundancy      drops the sets that a cover does not need
    ranking         the incumbent, the runners-up, and a bound on all other answers
The core problem, which the three steps below share
    core            the best sets as a small instance in memory
    reduction       builds the core, and adds the sets that pricing finds it lacks
The Lagrangian bound (`certify`)
    subgradient     optimises the prices on the core
    covering        the relaxation of set cover
    pricing         computes the reduced cost of every set, in one scan
Local search (`improve`)
    improve         chooses and drives a search, for either aim
    diving          greedy by reduced costs, which fixes a cover's sets in stages
    annealing       best swaps under noise that fades
    weighting       tabu search with element weighting
    solution        the chosen sets of a search, with the count of coverage and every gain
Exact search (`Exact`)
    exact           reduced-cost fixing, and the choice between enumeration and the MIP
    listing         enumeration
    mip             the MIP, which `dominance` shrinks, `coarse` scales and `highs` solves
    choices         judges solutions exactly, with the big-integer sums of `digits`
"""
