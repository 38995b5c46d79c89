"""From recordings and a configuration to an integer program."""
