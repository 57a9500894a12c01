"""From parsed stretches to a data set: the verdict, item numbers, prices and baskets."""
