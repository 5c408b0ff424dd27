"""A simulated float glass line."""
