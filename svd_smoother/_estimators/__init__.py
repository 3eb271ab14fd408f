"""The transformers: a file for each, on the bases in `transformer` and `denoiser`."""
