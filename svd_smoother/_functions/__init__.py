"""The public functions, which take arrays of any shape and call the estimators."""
