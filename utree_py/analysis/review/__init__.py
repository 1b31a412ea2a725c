"""A review's decisions: what is found, who is blamed, and what is advised or withheld."""
