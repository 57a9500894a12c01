"""Finding a table's header, and which column plays which role.

The steps: `header` finds the names, and `table_head` the first lines. `profiles` describes their
values. `key_choices`, `item_choices` and `utility_choices` score each way to fill a role, with
`names` as hints. `ranking` puts them together and decides, and `roles` completes the `Source`.
Once the data is read, `validation` holds the reading against a sample of all of it.
"""
