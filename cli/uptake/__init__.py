"""From a lab sheet or a nutrient probe to uptake, for the command and the report."""
