"""The plans that a job keeps: as they are stored, as solutions again, and as fields."""
