"""From workbooks and CSV files to cases."""
