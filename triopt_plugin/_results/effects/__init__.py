"""The effect of one column on another, with an interval."""
