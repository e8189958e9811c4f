"""Works out from the header of a table what each of its columns holds."""
