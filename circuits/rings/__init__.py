"""Rings of mutually inhibiting pulse cells (Nagashino 1982)."""
