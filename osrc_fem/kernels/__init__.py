"""The Helmholtz kernel G = exp(ikr)/(4πr), and fast sums of it."""
