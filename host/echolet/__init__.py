"""Echolet."""
