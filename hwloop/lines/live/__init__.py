"""The live page: a session measures and decides, a server carries it, and a page shows it."""
