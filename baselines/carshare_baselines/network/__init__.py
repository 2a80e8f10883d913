"""The network: its chain, its optimum and its decomposition."""
