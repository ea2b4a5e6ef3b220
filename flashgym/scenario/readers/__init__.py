"""Reading orders, stores, vehicles and traffic from a user's tables."""
