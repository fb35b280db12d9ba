"""Other tools' channel arrays."""
