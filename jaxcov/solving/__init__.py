"""The steps of one call: check the arguments, pose the problem, run the method, and report.

`call.py` takes them in that order, and is the place to start reading.
"""
