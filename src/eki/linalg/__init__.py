"""Linear algebra on many members at once. It knows no physics."""
