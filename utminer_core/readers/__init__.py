"""Files and tables to baskets. Internal.

`formats` describes each input once, as a `Source`, with the roles that `columns` gives its columns.
It then hands any stretch of the source to `values`, which makes `Entries` and `Findings` of it.
`intake` decides from the findings whether the reading stands, numbers the items, scales the
utilities and assembles the baskets. Both engines call these same steps.
"""
