"""Searching for a configuration within a budget."""
