"""The normalised view of a JSA, which is all that the search and the bounds see of it."""

from symlo._state import parties as parties  # It registers its states with `state_of`.
