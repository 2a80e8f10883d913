"""Price lists: a few rates by time of day, as a club can publish them."""
