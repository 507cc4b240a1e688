"""The AMPL solver protocol: a .nl file in, a .sol file out."""
