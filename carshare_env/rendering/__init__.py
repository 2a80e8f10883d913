"""Showing a fleet. Nothing that draws is imported until a frame is asked for."""
