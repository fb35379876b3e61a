"""A `Result` as people see it: text, a notebook's table, and a plot."""
