"""The phase of states, and how it responds to kicks."""
