"""The one engine that every method runs on: filter on the device, decide on the host.

Imports point down this list: `select`, `scan`, `problem`, `cluster`, `device`, `numbering`.
"""
