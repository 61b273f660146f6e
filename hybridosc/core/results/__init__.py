"""What results have in common, and the one that a simulation gives."""
