"""Findings and advice as text, tables and pages."""
