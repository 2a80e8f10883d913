"""Loading and calling the models of other libraries."""
