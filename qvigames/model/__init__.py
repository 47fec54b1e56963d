"""The definitions of games, the catalogue of examples, and known solutions in closed form."""
