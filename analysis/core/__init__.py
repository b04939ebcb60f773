"""What all else stands on: errors, quantities, records, atomic files, progress and figures."""
