"""All that is guessed about a user's file: from its `names`, and from the look of its `numbers`."""
