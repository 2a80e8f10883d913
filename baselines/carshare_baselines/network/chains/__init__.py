"""The exact Markov chain of a part: what prices earn, the optimum, and the work they take."""
