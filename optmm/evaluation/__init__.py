"""Policies side by side on unseen days."""
