"""Upper bounds on the overlap, and proofs that an optimum is global."""
