"""Maps and transects of a survey."""
