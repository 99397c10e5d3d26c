"""Reports for a checking engineer: a result, its doubts and its recorded inputs, on one page."""
