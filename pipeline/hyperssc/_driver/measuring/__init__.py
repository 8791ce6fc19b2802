"""What a finished map is worth and what it shows: its score, areas, accuracy and change."""
