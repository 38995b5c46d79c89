"""The HTML report of an evaluation, and plots."""
