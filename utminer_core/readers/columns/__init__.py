"""Finding a table's header, and which column plays which role.

The steps: `header` finds the names, and `table_head` a sample of the lines. A recipe of
`known_exports` may settle the roles. Otherwise `profiles` describes the values, and `plausibility`
rules out the columns that make no sense. `key_choices`, `item_choices` and `utility_choices` score
the others, with `names` as hints. `ranking` puts them together, and runs or stops to ask. `roles`
leads through all that. Once the data is read, `validation` holds the reading against all of it.
"""
