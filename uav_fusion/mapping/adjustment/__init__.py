"""Bundle adjustment and exposure compensation."""
