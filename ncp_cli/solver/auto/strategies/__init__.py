"""The steppers that `auto` tries in turn, and the certificate of infeasibility."""
