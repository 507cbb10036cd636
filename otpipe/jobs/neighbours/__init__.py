"""The job of nearest neighbours: a query for each cell, answered by `otpipe.search`."""
