"""From a user's table to its checked moments."""
