"""Systems and an insurer's records, read from tables and written to them.

`sources` opens a file, as `delimited` text or as one of `workbooks`, and gives the rows of
`sheets`. From there `panels` reads records, which may also come from `parquet`. A system takes
three more steps, which `load_system` puts together:

1. `layout` tells the header and the classes from the titles and notes, which gives a `Table`.
2. `columns` says which column holds what, from its cells, its header and the user's `options`.
   Then `unused` checks that no classes or moves are left over.
3. `premiums` and `moves` read those columns, and `account` says in sentences how that went.

`cells` reads a single cell. `save_system` writes systems and workbooks. `outputs` puts files in
place, all or none. `workbook_size` checks the limits on a workbook of records. `catalogue` holds
the systems and the claim tables that come with the package.
"""
