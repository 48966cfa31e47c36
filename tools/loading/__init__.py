"""From a spec, a file, a notebook, an archive or a function to one `Agent` record."""
