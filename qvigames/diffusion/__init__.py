"""The uncontrolled diffusion: its ends, its features, and the exact cells between any nodes."""
