"""Files, as plain records: channels, problems and stored results."""
