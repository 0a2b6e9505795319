"""Tables of numbers in text, and a JSA among them: as a matrix, or as one point in each row."""
