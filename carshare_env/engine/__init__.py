"""The compiled parts that all worlds share. docs/architecture.md maps them."""
