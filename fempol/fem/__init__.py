"""The model's equations on a mesh."""
