"""From two measures to a proven bracket: arrays in, arrays out; no Dask, Zarr or files.

    api.solve_measures        checks a caller's arrays, and makes their `geometry`
      solve.solve_pair        makes the `Problem`; jobs begin here
        routing.route         picks one of `methods`, from its table
        methods.*.method      offers plans and potentials to a `proof.progress.Progress`
          proof.certificate   turns the best of each into a bracket and a verdict
        proof.evidence        makes the `Solution`

`batches` takes a whole tile of small pairs in one compiled call, and `bounds` has the lower bounds
by which a search avoids solving.
"""
