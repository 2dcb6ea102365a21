"""A checked model to Python source."""
