"""Published numbers computed afresh. Each source is one module or package here.

It has `reproduce(full: bool) -> Reproduction`; `full` asks for the published sample sizes.
"""

SOURCES = ("horikawa", "kohda", "maeda", "nagashino")
