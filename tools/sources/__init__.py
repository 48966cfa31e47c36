"""Where users keep an agent: a project, an archive, a notebook, or only in memory."""
