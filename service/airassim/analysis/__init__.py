"""Quality control, the methods, and the one seam through which they are run."""
