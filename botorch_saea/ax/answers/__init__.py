"""Recommendations, progress, pictures, and the model behind Ax's own answers."""
