"""From runs to a twin: the circuit whose equations behave as the build did."""
