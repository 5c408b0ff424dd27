"""What the searches share: compiling, budgets, stages, timetables and CP-SAT."""
