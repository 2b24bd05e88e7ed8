"""Signs that data are not what they seem. Each gives a note, and changes no number."""
