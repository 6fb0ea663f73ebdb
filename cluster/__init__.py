"""Ray and storage, with no reinforcement learning in it."""
