"""From users' files to rows of a collection.

`formats` opens a file as a `Source` of Arrow pieces. `plan` reads every source once to settle names, types and
spellings; `load` reads them again, converts each piece and writes it. Only `matrices` works without pyarrow.
"""
