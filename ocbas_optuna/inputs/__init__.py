"""What users give, checked: designs, values and times."""
