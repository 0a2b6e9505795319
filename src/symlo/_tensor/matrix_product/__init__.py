"""Matrix product states of N photons, over bins of time or any other modes."""
