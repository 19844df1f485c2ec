"""What the band keeps in flash."""
