"""One module for each name that studies.py takes. Its `tables` gives named Markdown tables."""
