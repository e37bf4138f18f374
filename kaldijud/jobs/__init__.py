"""Whole tables and directories in and out."""
