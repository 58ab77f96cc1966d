"""What a run leaves behind: fields, results, saved bases and pictures."""
