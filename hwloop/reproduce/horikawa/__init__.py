"""Horikawa 1994."""

from hwloop.reproduce.horikawa.lines import reproduce

__all__ = ["reproduce"]
