"""Runs in time on one mesh."""
