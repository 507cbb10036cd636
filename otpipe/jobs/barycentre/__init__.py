"""The job of barycentres: a group for each cell, solved by `otpipe.transport.barycentre`."""
