"""From whatever the user holds to checked `Spectra`, and back."""
