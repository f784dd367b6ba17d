"""The numbers of analysis/ and simulation/, with their words and their plots."""
