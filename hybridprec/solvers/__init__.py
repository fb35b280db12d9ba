"""The methods that design precoders, and the bounds that judge them."""
