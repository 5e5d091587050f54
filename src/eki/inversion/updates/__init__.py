"""Ways to move an evaluated ensemble by one step."""
