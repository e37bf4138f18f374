"""Compensation over a window of static frames: extended VTS, DPMC and iterative DPMC."""
