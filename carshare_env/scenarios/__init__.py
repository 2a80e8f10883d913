"""What the scenarios of all worlds share: their checks, the response to price, and the actions."""
