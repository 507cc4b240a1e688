"""LoadedData files as arrays, sets and labels: text tables, workbooks and binary formats."""
