"""What decides and explains a status, apart from any iteration."""
