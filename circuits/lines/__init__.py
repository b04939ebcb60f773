"""Active lines: their parts, equations and netlists."""
