"""From a user's table to its checked moments, through four folders: input, plan, terms and moments."""
