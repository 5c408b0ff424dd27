"""What a plant file holds."""
