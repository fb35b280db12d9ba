"""What a user holds: a solution, and its text and HTML reports."""
