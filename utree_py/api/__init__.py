"""What users call and hold. Each function checks its arguments and delegates."""
