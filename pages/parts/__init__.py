"""What one large page needs for itself."""
