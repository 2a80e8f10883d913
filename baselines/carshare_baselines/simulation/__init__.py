"""Valuing a policy by Monte Carlo, where no chain will do."""
