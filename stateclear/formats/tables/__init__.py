"""Text, numbers, times and sheets, as people write them."""
