"""From cases and plans to workbooks, CSV files and pages."""
