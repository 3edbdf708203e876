"""From a folder of documents to passages in a collection.

`finding` lists the files, `reading` gives each one's title and text, `splitting` cuts that to fit the model, and
`syncing` writes what has changed. Only `finding` works without the extra `documents`.
"""
