"""What a model is and how it moves. Imports nothing else of the package."""
