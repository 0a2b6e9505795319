"""One file for each kind of bound. docs/bounds.md derives them."""
