"""Reference media: nerve cables and the kinematic model."""
