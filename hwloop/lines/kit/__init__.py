"""A kit to build a line from: schematic, parts list, deck and test points."""
