"""Scoring a configuration on recordings that its models were not trained on."""
