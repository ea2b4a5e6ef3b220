"""What scorers are told about trips, open orders and the state."""
