"""One float glass line, sequenced for least ramp scrap and lateness."""
