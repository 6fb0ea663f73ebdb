"""Your own policies, rewards and models: how they are declared, and loaded from a file."""
