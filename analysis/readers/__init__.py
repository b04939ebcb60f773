"""Readers of the files that oscilloscopes, logic analysers and simulators save."""
