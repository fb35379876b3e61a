"""The engine that every method runs on, which filters sets on the device and decides on the host.

Start with `select/run.py`, whose `Run` is all that a method sees. Imports point down this list:
`select`, `scan`, `problem`, `cluster`, `device`, `numbering`. All of them may use `memory.py`,
which divides up the memory limit, and `progress.py`.
"""
