"""From files and feeds to daily tables, and the store that keeps them."""
