"""Recordings, events and datasets, read as devices and people save them."""
