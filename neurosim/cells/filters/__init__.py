"""General building blocks: blurs, slopes, weighted sums and pyramids."""
