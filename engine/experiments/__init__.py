"""Parameters in; numbers, tables, summary and cautions out. Topics do not import each other."""
