"""The sentences of results and reports. notes/ has one for each code of a Note, and templates/ the HTML."""
