"""One reader for each family of recording files. Each gives traces, which `assembly` joins."""
