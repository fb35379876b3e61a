"""The algorithms: a file for each public method, and the parts that several of them share.

A method holds its rule and its state. It gets sets from a `Run`, and reads nothing itself.
"""
