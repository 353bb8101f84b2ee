"""The site file: its schema, how it is read, and the plant it describes."""
