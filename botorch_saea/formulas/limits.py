"""The size of a simulator's responses. Workers import this, so it imports nothing."""

MOST_ARRAY_VALUES = 100_000  # in all the arrays of one trial
