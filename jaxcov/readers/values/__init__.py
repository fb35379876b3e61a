"""What the caller says about sets (costs) and about elements (weights, covered elements).

Labels are matched by name. Only a plain sequence goes by position.
"""
