"""What a user can set. docs/configuration.md describes each key."""
