"""The released kernels of protocol 1 and its predicting guard. No robot flies them."""
