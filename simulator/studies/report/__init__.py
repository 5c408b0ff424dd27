"""A comparison of policies for people to read: in words, as HTML and as CSV."""
