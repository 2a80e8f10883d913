"""A user's model, function or wrappers go in, and one plain policy comes out."""
