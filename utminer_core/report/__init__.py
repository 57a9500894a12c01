"""The HTML report. `page_data` packs a result's rows, and the page's `scripts` show them."""
