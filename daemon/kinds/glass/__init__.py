"""A float glass line, live."""
