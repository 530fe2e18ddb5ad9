"""The results' plots. Nothing here imports matplotlib until something is drawn."""
