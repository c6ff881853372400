"""A user's own recorded responses, from tables as labs save them."""
