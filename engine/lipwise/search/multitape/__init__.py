"""Decoding streams that keep their own clocks, with a multi-tape transducer.

A point in the search is a state of the transducer and a hypertime: one node of each stream.
"""
