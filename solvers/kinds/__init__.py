"""The kinds of plant: each has its case, its methods and its checker."""
