"""The planner's board and the operators' pages: the data that they show, and in `static/` the pages."""
