"""One stage alone: measuring it, fitting it, and what that says of its parts and its line."""
