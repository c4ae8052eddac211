"""Fleet files, and their drafts."""
