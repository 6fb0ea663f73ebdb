"""Tables as people save them: from a path or a DataFrame to named columns."""
