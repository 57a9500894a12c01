"""Files and tables to baskets. Internal.

`detect` describes each input once, as a `Source`. `parse` turns any stretch of a source into
`Entries` and `Findings`. `verdict` decides from the findings whether the reading stands. A
`Vocabulary` then numbers the items and scales the utilities. Both engines call these same steps.
"""
