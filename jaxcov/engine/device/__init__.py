"""Measuring the gains of many sets at once: the arrays for a device, and the calls of the kernels.

Read `candidates` first, for the form in which sets travel, and then `filter`, which measures them.
`cover`, `sampling` and `lookup` hold the state that they are measured against, with the help of
`key_table` and `bitmap`. `windows` pads them to the kernels' shapes.
"""
