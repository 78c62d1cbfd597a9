"""Two live feeds on loopback, made from nothing but what is installed, for `chipqa demo`."""
