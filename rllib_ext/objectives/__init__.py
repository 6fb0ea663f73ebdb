"""What is added to the market's reward: the price of constraints, and the tail of the day."""
