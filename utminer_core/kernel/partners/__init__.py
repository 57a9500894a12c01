"""Partners: counting the pairs under each header item, and trying the lists on other baskets."""
