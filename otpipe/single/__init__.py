"""`otpipe.solve`: one pair, in the calling process."""
