"""The joint method: phases, digital precoders and quantizers optimised together on the true rates."""
