"""What a line does when its parts vary: by chance, or across a range."""
