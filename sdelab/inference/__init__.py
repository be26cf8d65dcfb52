"""Models against data.

`table` reads the data into a `Series`, with the laws of `observations`. `likelihood` chooses a
filter for it from `filters/`. `fitting` has a `search` maximise that, by `climbing` or by
`iterating`, and voices its `doubts`.
"""
