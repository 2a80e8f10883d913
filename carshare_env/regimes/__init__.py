"""One station, whose customers' willingness to pay shifts unseen between two regimes."""
