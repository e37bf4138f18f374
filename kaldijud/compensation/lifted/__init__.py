"""The default method: any model's Gaussians, lifted to a window of frames and compensated there."""
