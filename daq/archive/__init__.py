"""A whole log as tidy rows in a CSV file or a workbook, and back."""
