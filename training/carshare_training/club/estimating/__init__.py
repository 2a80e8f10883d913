"""From hires to demand, hire lengths and the response to price."""
