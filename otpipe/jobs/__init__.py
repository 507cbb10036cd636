"""The kinds of job, a folder each, and in `collection` what the jobs on collections share.

In a kind's folder, begin with `kind.py`. It points to the rest:

    api.py, job.py     the public function, and the options
    planning.py        from the inputs to the layout of the result store
    work.py            what a worker does with a cell
    updating.py        which results still hold when the inputs change
    export.py, report/ from the store to files and to a page
"""
