"""Advice for an operator."""
