"""The stage compiler: a flattened SPICE stage becomes vector code, and a line of them is run."""
