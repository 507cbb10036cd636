"""The measure whose weighted mean cost to a group's members is least, with a bracket on that mean.

    method.py         picks the way, and estimates its time and memory
      line.py         shared bins on a line: exact, from quantiles
      annealing.py    other shared bins: `projections.py`, on `grids.py` or `matrices.py`
      near_copies.py  members on a grid that hardly differ: flows between neighbours
      programme.py    the linear programme, for small groups and for the last digits
      clouds.py       free positions, with `gluing.py`
    record.py         prices each candidate by solving pairs, and keeps the best
    bins.py           turns any potentials on shared bins into a lower bound

The bounds go through `proof/means.py` to the certificate that pairs have.
"""
