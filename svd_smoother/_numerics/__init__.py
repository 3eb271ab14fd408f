"""Plain functions on float64 arrays whose rows are spectra. No scikit-learn here."""
