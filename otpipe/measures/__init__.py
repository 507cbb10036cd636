"""From the files and arrays that people have to measures that can be compared.

    sources.py       a path or a Python object, as a Candidate for each measure
    formats/         a Candidate loads a Raw: all that the input says of that measure
    reconciling.py   Raws to Measures, by one set of rules for `solve`, the jobs and transformers
    samples/         what clouds are standardised by, their subsamples, and warnings about both
    pair.py          two Measures, for `solve`
    ingest.py        a collection's Measures, in a store that workers read

`formats/` builds on `arrays/` and `tables/`, which know nothing of it or of each other.
"""
